import csv
import io
import os
import subprocess
import sys
import warnings
from datetime import datetime

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from bsm.errors import InputError, InputWarning
from bsm.io.reading import read

EXPORTS = {
    "plain.csv": (360, "MLII"),
    "watch-en.csv": (513.625, "I"),
    "watch-de.csv": (512, "I"),
    "chest-strap.txt": (130, "ecg"),
    "opensignals.txt": (1000, "ECG (A2)"),
    "spreadsheet-utf16.csv": (250, "EKG"),
    "inverted-counts.csv": (200, "ecg"),
    "sleep-study.edf": (256, "EKG II"),
    "gap.csv": (360, "ecg_mv"),
    "no-rate.csv": (360, "ECG"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_holds_the_same_ecg(real_data, name):
    folder = real_data("formats") / "formats/exports"
    with (folder / "plain.csv").open() as file:
        reference = np.array([float(row["MLII"]) for row in csv.DictReader(file)])
    recording = read(folder / name, fs=360 if name == "no-rate.csv" else None)
    assert (recording.fs, recording.lead) == EXPORTS[name]
    assert recording.duration_s == pytest.approx(30, abs=0.01)
    signal = recording.signal[:]
    times = np.arange(len(signal)) / recording.fs
    present = np.isfinite(signal)
    assert (present == ((times < 12) | (times >= 17) | (name != "gap.csv"))).all()
    expected = np.interp(times, np.arange(len(reference)) / 360, reference)[present]
    assert abs(np.corrcoef(signal[present], expected)[0, 1]) > 0.995
    if name not in ("opensignals.txt", "inverted-counts.csv"):
        assert signal[present].std() == pytest.approx(expected.std(), rel=0.02)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n\n \n", "no table"),
        (bytes(5000), "no table"),
        (np.random.default_rng(0).bytes(5000), "not an ECG file"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04", "not a zip file"),
        (b"MATLAB 5.0 MAT-file", "not a MATLAB file"),
        (b'{"name": "Jane Doe", "born": 1970}', "no list of ECG"),
        (b"1," * 300 + b"\n" + (b"2," * 300 + b"\n") * 50, "limit of 256"),
    ],
    ids=range(9),
)
def test_files_that_are_not_ecg(tmp_path, content, cause):
    (tmp_path / "night.edf").write_bytes(content)
    with pytest.raises(InputError, match=rf"night\.edf: .*{cause}"):
        read(tmp_path / "night.edf", fs=250)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="empty folder"):
        read(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "gone")
    with pytest.raises(InputError, match="cannot be read"):
        read(tmp_path / ("x" * 300))
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="pipe or a device"):
        read(tmp_path / "pipe.csv")


def seeds(values):
    array = io.BytesIO()
    np.save(array, values)
    clock = "".join(f"2024-03-05 09:15:{n / 100:06.3f};{v}\n" for n, v in enumerate(values))
    return {
        "a.hea": b"a 2 250 20\na.dat 16x2:1+4 200(3)/mV 16 0 0 0 0 II\na.dat 16\n",
        "b.hea": b"b/2 1 250 30\n~ 10\nc 20\n",
        "a.edf": edfio.Edf([edfio.EdfSignal(values, 100, label="ECG")], annotations=[]).to_bytes(),
        "a.npy": array.getvalue(),
        "a.csv": ("t,ecg\n" + "".join(f"{n / 100},{v}\n" for n, v in enumerate(values))).encode(),
        "a.txt": f"Name;Jane\nRate;100 Hz\n{clock}".encode(),
    }


@pytest.mark.parametrize("name", ["a.hea", "b.hea", "a.edf", "a.npy", "a.csv", "a.txt"])
@settings(max_examples=80)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 800), st.sampled_from([*'09-.,; \n"e\0\xff#', "99999999", ""])),
        max_size=6,
    ),
    size=st.none() | st.integers(0, 900),
)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path_factory, ecg, name, edits, size):
    folder = tmp_path_factory.mktemp("damaged")
    (folder / "a.dat").write_bytes(bytes(400))
    (folder / "c.hea").write_text("c 1 250 20\na.dat 212")
    content = bytearray(seeds(ecg(100, 1))[name])
    for at, text in edits:
        content[at % len(content) : at % len(content) + 1] = text.encode("latin-1")
    (folder / name).write_bytes(content[:size])
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            recording = read(folder / name, fs=100 if name == "a.npy" else None)
            start = recording.signal[:1000]
    except InputError as refusal:
        message = str(refusal)
    else:
        assert recording.fs >= 98
        assert len(start) == min(len(recording.signal), 1000) > 0
        return
    assert message.startswith(str(folder))
    assert "\n" not in message
    assert "Jane" not in message


def test_common_files_need_no_slow_library(tmp_path, ecg):
    (tmp_path / "a.dat").write_bytes(bytes(400))
    for name, content in seeds(ecg(100, 1)).items():
        (tmp_path / name).write_bytes(content)
    script = (
        "import sys; from bsm.io.reading import read\n"
        "for path in sys.argv[1:]: read(path).signal[:]\n"
        "print(sorted({'wfdb', 'pandas', 'scipy', 'torch'} & sys.modules.keys()))"
    )
    paths = [tmp_path / name for name in ("a.hea", "a.edf", "a.csv")]
    assert subprocess.check_output([sys.executable, "-c", script, *paths], text=True) == "[]\n"


@pytest.mark.parametrize("name", ["a.edf", "a.dat"])
def test_a_file_that_is_a_little_short_is_read_as_far_as_it_goes(tmp_path, ecg, name):
    signal, start = ecg(250, 20), datetime(2025, 3, 4, 9, 30)
    recording = edfio.Recording(startdate=start.date())
    edf = edfio.Edf(
        [edfio.EdfSignal(signal, 250, label="ECG")], recording=recording, starttime=start.time()
    )
    edf.write(tmp_path / "a.edf")
    wfdb.wrsamp(
        "a",
        250,
        ["mV"],
        ["II"],
        signal[:, None],
        fmt=["16"],
        write_dir=str(tmp_path),
        base_datetime=start,
    )
    path = tmp_path / name
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.warns(InputWarning, match="cut off"):
        found = read(path)
    np.testing.assert_allclose(found.signal[:], signal[:4750], atol=1e-3)
    assert found.start_time == start


@pytest.mark.parametrize(
    ("leads", "expected"),
    [
        ("auto", "II V1 V5"),
        ("all", "II V1 V5 I V2"),
        (["v2", 0], "V2 I"),
        ("V5,II", "V5 II"),
        ("I", "I"),
    ],
)
def test_several_leads_come_only_when_asked_for(tmp_path, ecg, leads, expected):
    names = ["I", "II", "Resp", "V1", "V2", "V5"]
    table = np.outer(ecg(), np.arange(1, 7))
    np.savetxt(path := tmp_path / "a.csv", table, delimiter=",", header=",".join(names))
    assert read(path, fs=250).other_leads == ()
    found = read(path, fs=250, leads=leads).leads
    assert [lead.lead for lead in found] == expected.split()
    for lead in found:
        np.testing.assert_allclose(lead.signal[:], table[:, names.index(lead.lead)])
