"""The public databases: where each is published, how large it is, and whom to credit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Database:
    """A database on PhysioNet. ``credit`` has the citation and the licence."""

    title: str
    location: str
    """``<slug>/<version>`` under the site's ``files/``."""
    n_records: int
    credit: str


DATABASES = {
    "mitdb": Database(
        "MIT-BIH Arrhythmia Database", "mitdb/1.0.0", 48, "Moody and Mark 2001; ODC-By 1.0"
    ),
    "svdb": Database(
        "MIT-BIH Supraventricular Arrhythmia Database",
        "svdb/1.0.0",
        78,
        "Greenwald 1990; ODC-By 1.0",
    ),
    "nstdb": Database(
        "MIT-BIH Noise Stress Test Database",
        "nstdb/1.0.0",
        3,
        "Moody, Muldrow and Mark 1984; ODC-By 1.0",
    ),
    "chapman": Database(
        "Chapman-Shaoxing 12-lead ECG Database",
        "ecg-arrhythmia/1.0.0",
        10_646,
        "Zheng et al. 2020; CC BY 4.0",
    ),
    "cinc2017": Database(
        "PhysioNet/CinC Challenge 2017",
        "challenge-2017/1.0.0",
        8_528,
        "Clifford et al. 2017; ODC-By 1.0",
    ),
    "ptbxl": Database("PTB-XL", "ptb-xl/1.0.3", 21_799, "Wagner et al. 2020; CC BY 4.0"),
}
