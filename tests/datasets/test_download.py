import io
import os
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bsm.datasets.catalog import load_database
from bsm.datasets.download import download_database
from bsm.datasets.mitdb import load_mitdb
from bsm.errors import InputError, InputWarning

MITDB = "mitdb/1.0.0"
FILES = {"100.hea": b"header", "100.dat": np.random.default_rng(0).bytes(300_000)}


def contents(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "location", "wanted", "unwanted"),
    [
        ("mitdb", MITDB, ["100.hea", "100.atr"], ["x_mitdb/x_108.dat", "102-0.atr"]),
        ("svdb", "svdb/1.0.0", ["800.dat"], ["800.xws"]),
        ("nstdb", "nstdb/1.0.0", ["em.dat"], ["118e06.dat"]),
        ("ludb", "ludb/1.0.1", ["data/1.hea", "data/1.iii", "data/1.avr"], ["ludb.csv"]),
        ("qtdb", "qtdb/1.0.0", ["sel30.q1c", "sel14046.dat"], ["sel100.dat", "sel803.hea"]),
        ("vfdb", "vfdb/1.0.0", ["418.atr"], ["418.hea-"]),
        ("cinc2015", "challenge-2015/1.0.0", ["training/a103l.mat"], ["training.zip"]),
        ("nsrdb", "nsrdb/1.0.0", ["16265.dat"], ["16265.xws"]),
        ("ecgiddb", "ecgiddb/1.0.0", ["Person_01/rec_1.dat"], ["Person_01/rec_1.atr"]),
        ("ltafdb", "ltafdb/1.0.0", ["00.atr", "00.hea"], ["00.dat"]),
        ("afdb", "afdb/1.0.0", ["05091.qrsc", "04015.qrs"], ["04015.dat", "old/04015.atr"]),
        (
            "chapman",
            "ecg-arrhythmia/1.0.0",
            ["LICENSE.txt", *(f"WFDBRecords/01/010/JS{n:05d}.mat" for n in (1, 10599, 10646))],
            ["WFDBRecords/11/112/JS10647.mat", "WFDBRecords/21/210/JS20001.mat"],
        ),
        (
            "ptbxl",
            "ptb-xl/1.0.3",
            [
                "ptbxl_database.csv",
                "records100/00000/00001_lr.dat",
                "records500/21000/21837_hr.hea",
            ],
            ["example_physionet.py"],
        ),
    ],
)
def test_only_what_the_reader_needs_is_fetched(tmp_path, mirror, name, location, wanted, unwanted):
    mirror.publish(location, {file: file.encode() for file in wanted + unwanted})
    assert contents(download_database(name, tmp_path)) == {file: file.encode() for file in wanted}


def test_good_files_are_kept_and_bad_ones_repaired(tmp_path, mirror):
    mirror.publish(MITDB, FILES)
    (download_database("mitdb", tmp_path) / "100.hea").write_bytes(b"damaged")
    assert contents(download_database("mitdb", tmp_path)) == FILES
    assert (mirror.offsets("100.dat"), mirror.offsets("100.hea")) == ([0], [0, 0])


@pytest.mark.parametrize("fault", [503, 429, "cut", "corrupt"])
@pytest.mark.parametrize("honours_ranges", [True, False])
def test_a_passing_fault_is_retried(tmp_path, mirror, fault, honours_ranges):
    mirror.publish(MITDB, FILES)
    mirror.faults = {"100.dat": [fault], "SHA256SUMS.txt": [503]}
    mirror.honours_ranges = honours_ranges
    assert contents(download_database("mitdb", tmp_path)) == FILES
    _, second = mirror.offsets("100.dat")
    assert (second > 0) == (fault == "cut")


@pytest.mark.parametrize(
    ("part", "offsets"),
    [(FILES["100.dat"][:99], [99]), (FILES["100.dat"], [300_000]), (b"stale", [5, 0])],
    ids=["begun", "whole", "stale"],
)
def test_an_earlier_runs_part_is_continued(tmp_path, mirror, part, offsets):
    mirror.publish(MITDB, FILES)
    (tmp_path / "mitdb").mkdir()
    (tmp_path / "mitdb/100.dat.part").write_bytes(part)
    assert contents(download_database("mitdb", tmp_path)) == FILES
    assert mirror.offsets("100.dat") == offsets


@pytest.mark.parametrize(
    ("faults", "cause"), [(["corrupt"] * 4, "wrong checksum"), ([404], "404"), ([500] * 4, "500")]
)
def test_a_lasting_fault_is_named_and_the_rest_kept(tmp_path, mirror, faults, cause):
    mirror.publish(MITDB, FILES)
    mirror.faults = {"100.dat": list(faults)}
    with pytest.raises(InputError, match=f"100.dat.*{cause}"):
        download_database("mitdb", tmp_path)
    assert contents(tmp_path / "mitdb") == {"100.hea": b"header"}


def test_paths_in_the_list_are_not_trusted(tmp_path, mirror):
    hostile = ["../101.dat", f"{tmp_path}/102.dat", "..\\103.dat", "104.dat/../../105.dat"]
    mirror.publish(MITDB, FILES | dict.fromkeys(hostile, b"x"))
    download_database("mitdb", tmp_path)
    assert contents(tmp_path) == {f"mitdb/{name}": data for name, data in FILES.items()}
    assert len(mirror.requests) == 3


def test_paths_in_the_zip_are_not_trusted(tmp_path, mirror):
    archive = zipped({"training2017/A00001.hea": b"1", "../A00002.hea": b"2", "../run.sh": b"3"})
    mirror.publish("challenge-2017/1.0.0", {"training2017.zip": archive, "REFERENCE-v3.csv": b""})
    download_database("cinc2017", tmp_path)
    names = {"A00001.hea", "A00002.hea", "training2017.zip", "REFERENCE-v3.csv"}
    assert contents(tmp_path).keys() == {f"cinc2017/{name}" for name in names}


@pytest.mark.parametrize(
    "archive", [b"no zip", zipped({"A00001.mat": bytes(2**21)})], ids=["broken", "swollen"]
)
def test_a_false_zip_is_refused(tmp_path, mirror, archive):
    mirror.publish("challenge-2017/1.0.0", {"training2017.zip": archive})
    with pytest.raises(InputError, match="not the publisher's archive"):
        download_database("cinc2017", tmp_path)


def test_a_login_page_is_no_list(tmp_path, mirror):
    mirror.files[f"/{MITDB}/SHA256SUMS.txt"] = b"<html>Sign in</html>"
    with pytest.raises(InputError, match="lists none"):
        download_database("mitdb", tmp_path)


def test_a_root_that_is_a_file_is_refused(tmp_path, mirror):
    mirror.publish(MITDB, FILES)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        download_database("mitdb", tmp_path / "file")


def test_a_mirrors_password_stays_out_of_messages(tmp_path, mirror, monkeypatch):
    monkeypatch.setenv("BSM_MIRROR", os.environ["BSM_MIRROR"].replace("//", "//me:hunter2@"))
    with pytest.raises(InputError, match="404") as refusal:
        download_database("mitdb", tmp_path)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.usefixtures("no_pauses")
def test_offline_a_loader_says_where_to_put_the_data(tmp_path):
    with pytest.raises(InputError, match="no connection") as refusal:
        load_mitdb(tmp_path)
    assert str(tmp_path / "mitdb") in str(refusal.value)
    assert not any(tmp_path.iterdir())


@pytest.fixture
def published(tmp_path_factory, mirror, write_record):
    folder = tmp_path_factory.mktemp("published")
    for name in ("100", "101"):
        write_record(folder / name, notes=[(5, "N", "")])
    mirror.publish(MITDB, contents(folder))
    return mirror


def test_a_loader_downloads_once(tmp_path, published):
    assert [len(load_mitdb(tmp_path)) for _ in range(2)] == [2, 2]
    assert len(published.offsets("SHA256SUMS.txt")) == 1


def test_loaders_that_start_together_share_one_download(tmp_path, published):
    with ThreadPoolExecutor(3) as pool:
        assert [len(records) for records in pool.map(load_mitdb, [tmp_path] * 3)] == [2, 2, 2]
    assert published.offsets("100.dat") == [0]


def test_a_loader_finishes_a_broken_download_or_says_that_it_cannot(tmp_path, published):
    published.faults = {"101.hea": [404, 404]}
    with pytest.raises(InputError, match=r"101\.hea"):
        load_mitdb(tmp_path)
    with pytest.warns(InputWarning, match="not finished"):
        assert len(load_mitdb(tmp_path)) == 1
    assert len(load_mitdb(tmp_path)) == 2


@pytest.mark.parametrize("name", ["chapman", "ptbxl"])
def test_a_large_database_is_never_downloaded_unasked(tmp_path, mirror, name):
    with pytest.raises(InputError, match=f"bsm download {name}"):
        load_database(name, tmp_path)
    assert not mirror.requests
