import logging
import shutil

import numpy as np
import pytest

from bsm.datasets.own import load_own
from bsm.errors import InputError, InputWarning

NOTES = [(0, "+", "(AFIB"), (50, "N", ""), (150, "V", "")]


def listing(folder, *rows):
    (folder / "list.csv").write_text("\n".join(["path,patient,label", *rows]))
    return folder / "list.csv"


def test_a_folder_gives_its_annotated_records(tmp_path, write_record):
    signals = write_record(tmp_path / "ward 1/a", ["I", "II"], NOTES)
    write_record(tmp_path / "bare")
    with pytest.warns(InputWarning, match="bare"):
        (record,) = load_own(tmp_path, lead="I")
    assert (record.id, record.patient, record.label) == ("own/ward 1/a", "own/ward 1/a", None)
    assert (record.beats.samples.tolist(), record.episodes[0].label) == ([50, 150], "AFIB")
    assert record.recording.signal.dtype == np.float32
    np.testing.assert_allclose(record.recording.signal, signals[:, 0], rtol=1e-6)


def test_a_folder_without_annotations_is_refused(tmp_path, write_record):
    write_record(tmp_path / "bare")
    with pytest.raises(InputError, match="give a CSV"):
        load_own(tmp_path)


@pytest.mark.parametrize("spelling", ["in/a", "in/a.hea", "./in/a.dat", "in\\a.hea"])
def test_a_list_mixes_annotated_and_labelled_files(tmp_path, write_record, spelling):
    signals = write_record(tmp_path / "in/a", notes=NOTES)
    np.save(tmp_path / "b.npy", signals)
    a, b = load_own(listing(tmp_path, f"{spelling},P1,", "b.npy,p1,AF"), fs=250)
    assert (a.id, a.label, a.recording.fs, len(a.beats)) == ("own/in/a", None, 100, 2)
    assert (b.id, b.label, b.recording.fs, b.beats) == ("own/b", "AF", 250, None)
    assert a.patient == b.patient == "own/p1"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a,1,N", "gone.edf,2,N"], "line 3: no file gone.edf"),
        (["a,1,"], "line 2: no label"),
        (["a,1,N", "a.dat,2,N"], "line 3.*same record.*line 2.*another patient"),
        (["a,1,N", "link.hea,2,N"], "line 3.*same record.*another patient"),
        (["a,1,N", "copy/a,1,AF"], "line 3.*same record.*label AF instead of N"),
        (["a,1,N", "a.npy,1,N"], "line 3.*same record id"),
        (["x" * 300 + ",1,N"], "no file"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(tmp_path, write_record, rows, message):
    write_record(tmp_path / "a")
    write_record(tmp_path / "copy/a")
    np.save(tmp_path / "a.npy", np.arange(500.0))
    (tmp_path / "link.hea").symlink_to("a.hea")
    with pytest.raises(InputError, match=message):
        load_own(listing(tmp_path, *rows))


def test_labels_that_differ_only_in_case_get_a_warning(tmp_path, write_record):
    write_record(tmp_path / "a")
    write_record(tmp_path / "b", n_samples=900)
    with pytest.warns(InputWarning, match="af and AF"):
        load_own(listing(tmp_path, "a,1,AF", "b,2,af"))


def test_an_accent_is_found_however_it_is_stored(tmp_path, write_record):
    write_record(tmp_path / "Zo\u00eb/a")
    (record,) = load_own(listing(tmp_path, "Zoe\u0308/a,1,N"))
    assert record.label == "N"


def test_copies_in_a_folder_count_once(tmp_path, write_record, caplog):
    write_record(tmp_path / "b", notes=NOTES, n_samples=900)
    for name in ("rec", "rec-copy", "backup/rec"):
        write_record(tmp_path / name, notes=NOTES)
    with pytest.warns(InputWarning, match="2 copies"), caplog.at_level(logging.INFO, "bsm"):
        records = load_own(tmp_path)
    assert [(r.id, r.patient) for r in records] == [("own/b", "own/b"), ("own/rec", "own/rec")]
    assert "2 records of 2 patients" in caplog.text


@pytest.mark.parametrize("notes", [[*NOTES[:2], (150, "N", "")], [(0, "+", "(N"), *NOTES[1:]]])
def test_copies_with_other_annotations_are_refused(tmp_path, write_record, notes):
    write_record(tmp_path / "a", notes=NOTES)
    write_record(tmp_path / "old/a", notes=notes)
    with pytest.raises(InputError, match=r"old.a\.hea.*same record.*other annotations"):
        load_own(tmp_path)


def test_a_record_listed_or_copied_twice_counts_once_and_keeps_what_each_says(
    tmp_path, write_record
):
    write_record(tmp_path / "a")
    write_record(tmp_path / "copy/b", notes=NOTES)
    with pytest.warns(InputWarning, match="line 3.*line 2.*2 copies"):
        (record,) = load_own(listing(tmp_path, "a,P1,AF", "a.dat,p1,AF", "copy/b,P1,"))
    assert (record.id, record.label, len(record.beats)) == ("own/a", "AF", 2)


def test_two_patients_flat_leads_are_not_copies(tmp_path, write_record):
    write_record(tmp_path / "1/a")
    (tmp_path / "1/a.dat").write_bytes(bytes(2000))
    shutil.copytree(tmp_path / "1", tmp_path / "2")
    assert len(load_own(listing(tmp_path, "1/a,1,N", "2/a,2,N"))) == 2
