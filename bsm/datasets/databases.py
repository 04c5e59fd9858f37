"""The public databases: where each is published, what we need of it, and whom to credit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Database:
    title: str
    location: str
    """``<slug>/<version>`` under PhysioNet's ``files/``; or, with no ``files``, its address."""
    n_records: int
    credit: str
    """The citation and the licence."""
    files: str
    """A regular expression for the published files that the reader needs.

    Nothing else in a downloaded list is fetched, so no match may lead out of the folder.
    """
    is_large: bool = False
    """Over a gigabyte, and so never downloaded unasked."""


DATABASES = {
    "mitdb": Database(
        title="MIT-BIH Arrhythmia Database",
        location="mitdb/1.0.0",
        n_records=48,
        credit="Moody and Mark 2001; ODC-By 1.0",
        files=r"\d{3}\.(hea|dat|atr)",
    ),
    "svdb": Database(
        title="MIT-BIH Supraventricular Arrhythmia Database",
        location="svdb/1.0.0",
        n_records=78,
        credit="Greenwald 1990; ODC-By 1.0",
        files=r"\d{3}\.(hea|dat|atr)",
    ),
    "nstdb": Database(
        title="MIT-BIH Noise Stress Test Database",
        location="nstdb/1.0.0",
        n_records=3,
        credit="Moody, Muldrow and Mark 1984; ODC-By 1.0",
        files=r"(bw|em|ma)\.(hea|dat)",
    ),
    "chapman": Database(
        title="Chapman-Shaoxing 12-lead ECG Database",
        location="ecg-arrhythmia/1.0.0",
        n_records=10_646,
        credit="Zheng et al. 2020; CC BY 4.0",
        # Up to JS10646: the Ningbo records that follow are never read.
        files=r"WFDBRecords/\d+/\d+/JS(0\d{4}|10[0-5]\d\d|106[0-3]\d|1064[0-6])\.(hea|mat)",
        is_large=True,
    ),
    "cinc2017": Database(
        title="PhysioNet/CinC Challenge 2017",
        location="challenge-2017/1.0.0",
        n_records=8_528,
        credit="Clifford et al. 2017; ODC-By 1.0",
        files=r"training2017\.zip|REFERENCE-v3\.csv",
    ),
    "ptbxl": Database(
        title="PTB-XL",
        location="ptb-xl/1.0.3",
        n_records=21_799,
        credit="Wagner et al. 2020; CC BY 4.0",
        files=r"(ptbxl_database|scp_statements)\.csv|records[15]00/\d+/\d+_[lh]r\.(hea|dat)",
        is_large=True,
    ),
    "ludb": Database(
        title="Lobachevsky University ECG Database",
        location="ludb/1.0.1",
        n_records=200,
        credit="Kalyakulina et al. 2020; see its PhysioNet page for the licence",
        files=r"data/\d+\.(hea|dat|i{1,3}|av[rlf]|v[1-6])",
    ),
    "qtdb": Database(
        title="QT Database",
        location="qtdb/1.0.0",
        n_records=105,
        credit="Laguna et al. 1997; see its PhysioNet page for the licence",
        files=r"sel(?![128]\d\d\.)e?\d+\.(hea|dat|atr|q1c|pu0)",
    ),
    "vfdb": Database(
        title="MIT-BIH Malignant Ventricular Ectopy Database",
        location="vfdb/1.0.0",
        n_records=22,
        credit="Greenwald 1986; see its PhysioNet page for the licence",
        files=r"\d{3}\.(hea|dat|atr)",
    ),
    "cinc2015": Database(
        title="PhysioNet/CinC Challenge 2015",
        location="challenge-2015/1.0.0",
        n_records=750,
        credit="Clifford et al. 2015; see its PhysioNet page for the licence",
        files=r"training/[a-z]\d+[ls]\.(hea|mat)",
    ),
    "nsrdb": Database(
        title="MIT-BIH Normal Sinus Rhythm Database",
        location="nsrdb/1.0.0",
        n_records=18,
        credit="Goldberger et al. 2000; see its PhysioNet page for the licence",
        files=r"\d{5}\.(hea|dat|atr)",
    ),
    "ecgiddb": Database(
        title="ECG-ID Database",
        location="ecgiddb/1.0.0",
        n_records=310,
        credit="Lugovaya 2005; ODC-By 1.0",
        files=r"Person_\d+/rec_\d+\.(hea|dat)",
    ),
    "ltafdb": Database(
        title="Long Term AF Database",
        location="ltafdb/1.0.0",
        n_records=84,
        credit="Petrutiu et al. 2007; see its PhysioNet page for the licence",
        files=r"\d+\.(hea|atr)",
    ),
    "afdb": Database(
        title="MIT-BIH Atrial Fibrillation Database",
        location="afdb/1.0.0",
        n_records=25,
        credit="Moody and Mark 1983; see its PhysioNet page for the licence",
        files=r"\d{5}\.(hea|atr|qrsc?)",
    ),
    "vitaldb": Database(
        title="VitalDB Arrhythmia Database",
        location="github.com/vitaldb/arrdb",
        n_records=482,
        credit="Eun et al. 2025; MIT",
        files="",
    ),
    "gudb": Database(
        title="Glasgow University ECG Database",
        location="github.com/berndporr/ECG-GUDB",
        n_records=250,
        credit="Howell and Porr 2018; CC BY 3.0",
        files="",
    ),
}
