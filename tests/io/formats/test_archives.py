"""An archive is read as the folder that it holds."""

import gzip
import json
import zipfile

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

import bsm
from bsm.io.reading import count_parts, find_recordings


def column(signal, name="II"):
    return f"# fs=250\n{name}\n" + "\n".join(map(str, signal))


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_zip_gives_the_recordings_of_its_folder(tmp_path, ecg):
    (folder := tmp_path / "study").mkdir()
    signal, sidecar = ecg(), {"SamplingFrequency": 250, "Columns": ["cardiac"]}
    for name in ("seg1", "seg2"):
        wfdb.wrsamp(name, 250, ["mV"], ["II"], signal[:, None], fmt=["16"], write_dir=str(folder))
    files = {
        "AB_01.csv": column(signal),
        "EF_05.json": json.dumps({"fs": 250, "ecg": (2 * signal).tolist()}),
        "HR_02.csv": column(3 * signal, ""),
        "README.txt": "Notes",
        "RR_04.csv": column(4 * signal),
        "both.hea": "both/2 1 250 3000\nseg1 1500\nseg2 1500\n",
        "physio.json": json.dumps(sidecar),
        "settings.json": '{"gain": 2}',
        "sub-1/func/sub-1_physio.tsv.gz": gzip.compress("\n".join(map(str, signal)).encode()),
    }
    (folder / "sub-1/func").mkdir(parents=True)
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    members = {str(p.relative_to(tmp_path)): p.read_bytes() for p in folder.rglob("*.*")}
    path = zipped(tmp_path / "study.zip", members | {"__MACOSX/._a.csv": "x"})

    expected = [bsm.read(file).signal[:] for file in find_recordings([folder])]
    assert count_parts(path) == len(expected) == 6
    with pytest.warns(bsm.InputWarning, match="passed over 2 of its members"):
        found = [bsm.read(path, part=part).signal[:] for part in range(1, 7)]
    for own, other in zip(found, expected, strict=True):
        assert_allclose(own, other)


def test_the_tables_of_other_sensors_are_passed_over(tmp_path, ecg):
    numbers = "1\n2\n" * 99
    others = dict.fromkeys(("ACC.csv", "BVP.csv", "TEMP.csv", "strap_HR.txt"), numbers)
    others |= {"tags.csv": "", "about.txt": "Jane Doe"}
    with pytest.raises(bsm.InputError, match="no ECG"):
        bsm.read(zipped(tmp_path / "wrist.zip", others), fs=64)
    with pytest.warns(bsm.InputWarning, match="passed over 6 of"):
        found = bsm.read(zipped(tmp_path / "chest.zip", others | {"data.csv": column(ecg(), "")}))
    assert_allclose(found.signal[:], ecg())


def test_a_member_can_hold_several_recordings(tmp_path, ecg):
    rows = "".join(f'250,"{",".join(map(str, n * ecg()))}"\n' for n in (1, 2))
    inner = zipped(tmp_path / "inner.zip", {f"{n}.csv": column(n * ecg()) for n in (3, 4)})
    members = {"a.csv": f"frequency,signal\n{rows}", "b.zip": inner.read_bytes()}
    path = zipped(tmp_path / "a.zip", members)
    assert count_parts(path) == 4
    for part in range(1, 5):
        assert_allclose(bsm.read(path, part=part).signal[:], part * ecg())


def test_an_archive_is_listed_once(tmp_path, monkeypatch, ecg):
    path = zipped(tmp_path / "a.zip", {f"{n:02}.csv": column(ecg() + n) for n in range(12)})
    opened, open_zip = [], zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda file: opened.append(file) or open_zip(file))
    firsts = [bsm.read(path, part=n + 1).signal[:1][0] for n in range(count_parts(path))]
    assert_allclose(firsts, ecg()[0] + np.arange(12))
    assert opened == [path]


def test_members_stay_in_our_folder_and_out_of_messages(tmp_path, monkeypatch):
    (scratch := tmp_path / "a/scratch").mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    path = zipped(tmp_path / "a.zip", {"../../Jane/Doe.hea": "Doe 1 250 9\nDoe.dat 16\n"})
    with pytest.raises(bsm.InputError, match=r"a\.zip: needs another file") as refusal:
        bsm.read(path)
    assert "Doe" not in str(refusal.value)
    assert not list((tmp_path / "a").rglob("Doe*"))
