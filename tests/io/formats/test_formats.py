"""Each format is written here by its own library, or else from its specification."""

import gzip
import json
import struct
import tempfile
import warnings
import zipfile
from contextlib import suppress
from datetime import datetime

import h5py
import numpy as np
import openpyxl
import pydicom
import pytest
import scipy.io
import wfdb
from pydicom.data import get_testdata_file

import bsm
from bsm.cli.app import app
from bsm.io import limits
from bsm.io.reading import count_parts

START = datetime(2025, 3, 4, 9, 30)
PERSON = "Jane Doe"


def table(signal):
    return "time,ECG (mV)\n" + "".join(f"{i / 250},{value}\n" for i, value in enumerate(signal))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def workbook(path, signal):
    book = openpyxl.Workbook()
    book.active.append(["Patient", PERSON])
    sheet = book.create_sheet()
    for row in [("time", "ECG (mV)"), *((i / 250, value) for i, value in enumerate(signal))]:
        sheet.append(row)
    book.save(path)


def hdf5(path, signal, **options):
    with h5py.File(path, "w", **options) as file:
        file[f"{PERSON}/resp"] = np.sin(np.arange(len(signal)) / 100)
        file[f"{PERSON}/ecg/data"] = 1000 * signal
        file[f"{PERSON}/ecg"].attrs.update(sampling_rate=250, unit="uV")


def atc(path, signal):
    def block(name, content):
        body = name + struct.pack("<I", len(content)) + content
        return body + struct.pack("<I", sum(body))

    path.write_bytes(
        b"ALIVE\0\0\0\3\0\0\0"
        + block(b"info", START.isoformat().encode().ljust(32, b"\0") + PERSON.encode())
        + block(b"fmt ", struct.pack("<BHHBH", 1, 250, 1000, 0, 0))
        + block(b"ecg ", np.round(signal * 1000).astype("<i2").tobytes())
    )


def ishne(path, signal):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, 0, len(signal), 522, 522)
    header[28:36] = PERSON.encode()
    struct.pack_into("<15h", header, 132, 1, 2, 1950, 4, 3, 2025, 5, 3, 2025, 9, 30, 0, 2, 11, 6)
    struct.pack_into("<2h", header, 206, 1000, 1000)
    struct.pack_into("<h", header, 272, 250)
    leads = np.round(np.column_stack([-signal, signal]) * 1000)
    path.write_bytes(header + leads.astype("<i2").tobytes())


def aecg(path, signal):
    path.write_text(
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PERSON}</name><component><series><component>'
        '<sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
        '<head value="20250304093000"/><increment value="4" unit="ms"/></value></sequence>'
        '</component><component><sequence><code code="MDC_ECG_LEAD_II"/><value>'
        '<origin value="0" unit="uV"/><scale value="1" unit="uV"/><digits>'
        + " ".join(f"{1000 * value:.0f}" for value in signal)
        + "</digits></value></sequence></component></sequenceSet></component></series></component>"
        "</AnnotatedECG>"
    )


def wfdb_zip(path, signal):
    wfdb.wrsamp("a", 250, ["mV"], ["II"], signal[:, None], fmt=["16"], write_dir=str(path.parent))
    zipped(
        path, {f"../{PERSON}/a{e}": (path.parent / f"a{e}").read_bytes() for e in (".hea", ".dat")}
    )


def cell(path, signal, n_rows=1):
    row = f'{START},{PERSON},250,"{",".join(map(str, signal))}"\n'
    path.write_text("date,doctor_name,frequency,signal\n" + row * n_rows)


def matlab_cells(path, signal):
    """As MATLAB 7.3 stores a cell of signals and a cell of their names."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file["fs"] = [[250.0]]
        for name, values in (("data", [signal[::-1], signal]), ("label", ["EMG", "ECG"])):
            references = []
            for i, value in enumerate(values):
                stored = np.c_[[*value.encode()]] if name == "label" else value[None]
                references.append(
                    (cell := file.create_dataset(f"#refs#/{name}{i}", data=stored)).ref
                )
                cell.attrs["MATLAB_class"] = np.bytes_("char" if name == "label" else "double")
            file.create_dataset(f"channels/{name}", data=[references], dtype=h5py.ref_dtype)


def sheets(path, *tables):
    book = openpyxl.Workbook()
    for table in tables:
        sheet = book.create_sheet()
        for row in table:
            sheet.append(list(row))
    book.save(path)


def as_json(document):
    return lambda path, x: path.write_text(json.dumps(document(x.tolist())))


def as_text(template, mark=","):
    return lambda path, x: path.write_text(template.format(mark.join(map(str, x))))


WRITERS = {
    "cells73.mat": matlab_cells,
    "spike2.mat": lambda path, x: scipy.io.savemat(
        path,
        {
            f"Ch{i}": {"title": title, "interval": 0.004, "values": values}
            for i, (title, values) in enumerate({"EMG": x[::-1], "ECG": x}.items())
        },
    ),
    "labchart.mat": lambda path, x: scipy.io.savemat(
        path,
        {"data": np.r_[x[::-1], x], "titles": ["EMG", "ECG"], "samplerate": [250, 250]}
        | {"datastart": [1, len(x) + 1], "dataend": [len(x), 2 * len(x)]},
    ),
    "rates.mat": lambda path, x: scipy.io.savemat(
        path, {"ecg": x, "rate": 72, "fs_resp": 25, "fs_ecg": "250 Hz"}
    ),
    "records.npz": lambda path, x: np.savez(
        path, np.rec.fromarrays([np.arange(len(x)) / 250, x], names="time,ecg")
    ),
    "sideways.xlsx": lambda path, x: sheets(path, [["Sampling rate", 250]], [x]),
    "sensors.xlsx": lambda path, x: sheets(
        path, [["acc"], *x[::-1, None]], [["fs=250"], ["ecg"], *x[:, None]]
    ),
    "leads.json": as_json(
        lambda x: {
            "fs": 250,
            "leads": [{"name": "I", "samples": x[::-1]}, {"name": "II", "samples": x}],
        }
    ),
    "packets.json": as_json(
        lambda x: [{"ecg": {"time": i / 250, "samples": x[i : i + 15]}} for i in range(0, 1500, 15)]
    ),
    "kinds.json": as_json(
        lambda x: [
            {"type": kind, "t": i / 250, "value": value if kind == "ECG" else 74}
            for i, value in enumerate(x)
            for kind in (["ECG"] if i % 250 else ["HR", "ECG"])
        ]
    ),
    "clock.json": as_json(
        lambda x: [{"at": f"{START:%FT%H:%M}:{i / 250:06.3f}", "v": v} for i, v in enumerate(x)]
    ),
    "titled-cell.csv": as_text('Jane Doe\n\nnote;frequency;signal\n;Hz;mV\n"a\nb";250;"[{}]"\n'),
    "first-cell.csv": as_text("signal,frequency\n[{}],250\n", " "),
    "bare-cell.csv": as_text("frequency,signal\n250,{}\n", "|"),
    "keyed-cell.csv": as_text('Name,Jane Doe\nSample rate,250 Hz\nSamples,"{}"\n'),
    "a.csv.gz": lambda path, x: path.write_bytes(gzip.compress(table(x).encode())),
    "a.zip": lambda path, x: zipped(path, {f"../../{PERSON}.csv": table(x)}),
    "wfdb.zip": wfdb_zip,
    "a.xlsx": workbook,
    "v4.mat": lambda path, x: scipy.io.savemat(path, {"val": x, "Fs": 250}, format="4"),
    "v5.mat": lambda path, x: scipy.io.savemat(
        path, {"Jane_Doe": {"name": PERSON, "ecg": x, "fs": 250}}, do_compression=True
    ),
    "biopac.mat": lambda path, x: scipy.io.savemat(
        path, {"data": np.c_[x[::-1], x], "labels": ["RSP", "ECG"], "isi": 4, "isi_units": "ms"}
    ),
    "v73.mat": lambda path, x: hdf5(path, x, userblock_size=512),
    "a.h5": hdf5,
    "a.npz": lambda path, x: np.savez(path, t=np.arange(len(x)) / 250, x=x, about={PERSON: 1}),
    "a.json": lambda path, x: path.write_text(
        json.dumps({"name": PERSON, "data": {"frequency": 250, "samples": {"leadI": x.tolist()}}})
    ),
    "cell.csv": cell,
    "a.atc": atc,
    "a.ecg": ishne,
    "a.xml": aecg,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_gives_its_samples_and_nothing_of_the_patient(tmp_path, ecg, name):
    WRITERS[name](path := tmp_path / name, ecg())
    recording = bsm.read(path)
    np.testing.assert_allclose(recording.signal[:], ecg(), atol=1e-3)
    assert recording.fs == 250
    assert "jane" not in (recording.lead + recording.name).lower()
    assert recording.start_time == (
        START if name in ("a.atc", "a.ecg", "a.xml", "cell.csv", "clock.json") else None
    )


def test_dicom_gives_what_pydicom_does():
    path = get_testdata_file("waveform_ecg.dcm", download=False)
    recording = bsm.read(path, leads="auto")
    assert [lead.lead for lead in recording.leads] == ["II", "V1", "V5"]
    expected = pydicom.dcmread(path).waveform_array(0)[:, 1] / 1000
    np.testing.assert_allclose(recording.signal[:], expected)


def test_old_dicom_has_no_preamble_and_its_time_elsewhere(tmp_path):
    dataset = pydicom.dcmread(get_testdata_file("waveform_ecg.dcm", download=False))
    dataset.preamble, dataset.ContentDate, dataset.ContentTime = None, "20250304", "093000"
    del dataset.file_meta, dataset.AcquisitionDateTime
    dataset.save_as(tmp_path / "a.dcm", implicit_vr=True, little_endian=True)
    assert bsm.read(tmp_path / "a.dcm").start_time == START


def test_a_gzip_file_that_is_cut_off_gives_its_start(tmp_path, ecg):
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(table(ecg()).encode())[:-300])
    with pytest.warns(bsm.InputWarning, match="cut off"):
        np.testing.assert_allclose(bsm.read(path).signal[:1300], ecg()[:1300])


def test_cells_that_a_matlab_file_only_claims_are_not_allocated(tmp_path, monkeypatch):
    scipy.io.savemat(path := tmp_path / "a.mat", {"s": {"c": np.array([1.0, "a"], object)}})
    shapes = (struct.pack("<4i", 5, 8, 1, n_cells) for n_cells in (2, 10**9))
    path.write_bytes(path.read_bytes().replace(*shapes))
    monkeypatch.setattr(scipy.io, "loadmat", lambda *_, **__: pytest.fail("it was loaded"))
    with pytest.raises(bsm.InputError, match="damaged"):
        bsm.read(path)


@pytest.mark.parametrize(
    "name", ["a.atc", "a.ecg", "a.zip", "a.csv.gz", "a.npz", "a.json", "a.xml"]
)
def test_any_damage_gives_a_recording_or_an_input_error(tmp_path, ecg, name):
    WRITERS[name](path := tmp_path / name, ecg(seconds=1))
    whole, rng, n_read = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0), 0
    for _ in range(200):
        content = whole[
            : rng.choice([len(whole), rng.integers(1, len(whole))], p=[0.8, 0.2])
        ].copy()
        content[rng.integers(len(content), size=3)] = rng.choice([0, 127, 128, 255, 49], 3)
        path.write_bytes(content.tobytes())
        with (
            suppress(bsm.InputError),
            warnings.catch_warnings(action="ignore", category=bsm.InputWarning),
        ):
            n_read += len(bsm.read(path).signal[:]) > 0
    assert n_read < 200


def test_each_recording_of_an_export_is_annotated(tmp_path, ecg):
    members = {
        f"apple_health_export/electrocardiograms/{i}.csv": table(ecg(250, i)) for i in (6, 8)
    }
    path = zipped(tmp_path / "export.zip", members | {"apple_health_export/export.xml": "<a/>"})
    cell(tmp_path / "rows.csv", ecg(), 3)
    assert (count_parts(path), bsm.read(path, part=2).duration_s) == (2, 8)
    with pytest.warns(bsm.InputWarning, match="holds 2 recordings|passed over 1 of"):
        bsm.read(path)
    app(["annotate", str(tmp_path), "--out", str(tmp_path / "out")], standalone_mode=False)
    names = sorted(path.name.split(".")[0] for path in (tmp_path / "out").glob("*.summary.json"))
    assert names == ["export_1", "export_2", "rows_1", "rows_2", "rows_3"]


def nested(path):
    content = b"1\n"
    for _ in range(3):
        content = gzip.compress(content)
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: path.write_bytes(gzip.compress(b"0\n" * 10**6)), "100 times its size"),
        (lambda path: zipped(path, {"a.csv": b"0\n" * 10**6}), "100 times its size"),
        (lambda path: zipped(path, {"a.npy": bytes(10**7)}), "100 times its size"),
        (
            lambda path: scipy.io.savemat(path, {"a": np.zeros(10**6)}, False, do_compression=True),
            "100 times",
        ),
        (lambda path: zipped(path, dict.fromkeys(map(str, range(101)), "")), "members"),
        (lambda path: path.write_text('{"a":[' + "[]," * 101 + "1]}"), "members"),
        (lambda path: path.write_text(f"<AnnotatedECG>{'<a/>' * 101}</AnnotatedECG>"), "members"),
        (lambda path: path.write_text("<!DOCTYPE html><html></html>"), "web page"),
        (nested, "nested past"),
        (lambda path: path.write_text('{"a":' * 50 + "1" + "}" * 50), "nested past"),
        (lambda path: path.write_text('<!DOCTYPE a [<!ENTITY b "c">]><AnnotatedECG/>'), "entities"),
        (lambda path: path.write_text(f"<restingecg>{PERSON}</restingecg>"), "maker's own"),
        (lambda path: path.write_text("<unisens xmlns='a'/>"), "is Unisens"),
        (lambda path: path.write_bytes(bytes(16) + b"SCPECG"), "is SCP-ECG"),
        (lambda path: path.write_bytes(b"@ MFR " + bytes(26)), "is MFER"),
        (lambda path: path.write_text("MSH|^~\\&|"), "HL7 version 2"),
        (lambda path: path.write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(99)), r"picture \(.png\)"),
        (lambda path: path.write_bytes(b"7z\xbc\xaf\x27\x1c\0"), r"\(.7z\).* Unpack"),
        (lambda path: path.write_bytes(b"XDF:<!ENTITY"), "entities"),
        (lambda path: path.write_text("<RestingECG/>"), "no rhythm strip"),
        (lambda path: path.write_bytes(b"\x80\x04K\x01."), "pickle"),
        (lambda path: zipped(path, {"mimetype": "a"}), "office document"),
        (lambda path: zipped(path, {"a.csv": "time\n1\n2\n3\n4\n5\n6\n7"}), "input: "),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_nothing(tmp_path, monkeypatch, write, cause):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 10**6)
    for limit in ("MAX_MEMBERS", "MAX_JSON_GROUPS", "MAX_XML_TAGS"):
        monkeypatch.setattr(limits, limit, 100)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    write(path := tmp_path / "input")
    with pytest.raises(bsm.InputError, match=cause):
        bsm.read(path)
    assert list(tmp_path.iterdir()) == [path]


def test_hdf5_data_in_another_file_is_not_read(tmp_path, ecg):
    (tmp_path / "other").write_bytes(ecg().tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("ecg", ecg().shape, "f8", external=str(tmp_path / "other"))
    with pytest.raises(bsm.InputError, match="no array"):
        bsm.read(tmp_path / "a.h5", fs=250)
