import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bsm.datasets.wfdb_files import read_annotations, read_lead, read_signals
from bsm.errors import InputError, InputWarning
from bsm.recording import Episode, Recording

NOTES = [
    (0, "+", "(N\0"),
    (50, "N", ""),
    (60, "~", ""),
    (200, "+", "(AFIB"),
    (250, "V", ""),
    (300, '"', "(not a rhythm"),
    (400, "[", ""),
    (450, "!", ""),
    (500, "]", ""),
    (900, "[", ""),
]


@given(
    counts=arrays("<i2", st.tuples(st.integers(1, 20), st.integers(1, 3))),
    offset=st.sampled_from(["", "+24", "x1+24"]),
    gain=st.sampled_from(["1000/mV", "1000.0(0)/mV", "200.5/mV", "200(7)/mV", "0/mV"]),
    zero=st.sampled_from([0, 0, 5]),
)
def test_signals_equal_wfdbs(tmp_path_factory, counts, offset, gain, zero):
    folder = tmp_path_factory.mktemp("record")
    counts[0, 0] = -32768
    lines = [f"r {counts.shape[1]} 300 {len(counts)}"]
    lines += [f"r.dat 16{offset} {gain} 16 {zero} 0 0 0 V{i}" for i in range(counts.shape[1])]
    (folder / "r.hea").write_text("\n".join([*lines, "#Age: 1", ""]))
    (folder / "r.dat").write_bytes(b"x" * (24 if offset else 0) + counts.tobytes())
    expected = wfdb.rdrecord(str(folder / "r"), return_res=32).p_signal.T
    np.testing.assert_array_equal(read_signals(folder / "r"), expected, strict=True)


@pytest.mark.parametrize("database", ["chapman", "cinc2017", "ptbxl", "mitdb", "svdb", "nstdb"])
def test_real_records_equal_wfdbs_without_its_parser(real_data, monkeypatch, database):
    base = min((real_data(database) / database).rglob("*.hea")).with_suffix("")
    expected = wfdb.rdrecord(str(base), return_res=32)
    monkeypatch.delattr(wfdb, "rdrecord")
    np.testing.assert_array_equal(read_signals(base), expected.p_signal.T, strict=True)
    recording = read_lead(base, 0)
    assert (recording.fs, recording.lead) == (expected.fs, expected.sig_name[0])


@pytest.mark.parametrize(("lead", "column"), [(None, 1), ("v5", 0), (0, 0), (1, 1)])
def test_a_lead_is_chosen_by_name_or_index(tmp_path, write_record, lead, column):
    signals = write_record(tmp_path / "r", ["V5", "MLII"])
    np.testing.assert_allclose(read_lead(tmp_path / "r", lead).signal, signals[:, column])


@pytest.mark.parametrize("lead", ["II", 2, -1])
def test_an_absent_lead_is_refused_with_the_choices(tmp_path, write_record, lead):
    write_record(tmp_path / "r", ["V5", "MLII"])
    with pytest.raises(InputError, match="V5, MLII"):
        read_lead(tmp_path / "r", lead)


def test_annotations_become_beats_rhythms_and_flutter(tmp_path, write_record):
    write_record(tmp_path / "r", notes=NOTES)
    beats, episodes, flutter = read_annotations(tmp_path / "r", read_lead(tmp_path / "r", 0))
    assert (beats.samples.tolist(), beats.labels.tolist()) == ([50, 250], ["N", "V"])
    assert episodes == (Episode(0, 2, "N"), Episode(2, 10, "AFIB"))
    assert flutter == (Episode(4, 5, "VFL"), Episode(9, 10, "VFL"))


@pytest.mark.parametrize("comment", ["## made by hand", "## annotation type definitions"])
def test_an_opening_comment_is_passed_over(tmp_path, write_record, comment):
    write_record(tmp_path / "r", notes=[(0, '"', comment), *NOTES])
    beats, _, _ = read_annotations(tmp_path / "r", read_lead(tmp_path / "r", 0))
    assert beats.samples.tolist() == [50, 250]


def test_a_files_own_rate_and_codes_are_used(tmp_path):
    wfdb.wrann(
        "r",
        "atr",
        np.array([10, 20]),
        label_store=np.array([1, 42]),
        custom_labels=[(42, "V", "wide beat")],
        fs=50,
        write_dir=tmp_path,
    )
    beats, _, _ = read_annotations(tmp_path / "r", Recording(np.zeros(100), 100))
    assert (beats.samples.tolist(), beats.labels.tolist()) == ([20, 40], ["N", "V"])


def test_beats_count_at_the_leads_rate_not_the_frames(tmp_path, write_record):
    write_record(tmp_path / "r", notes=NOTES)
    beats, _, _ = read_annotations(tmp_path / "r", Recording(np.zeros(4000), 400))
    assert beats.samples.tolist() == [200, 1000]


def test_beats_past_the_end_are_left_out_with_a_warning(tmp_path, write_record):
    write_record(tmp_path / "r", notes=NOTES, n_samples=100)
    with pytest.warns(InputWarning, match="1 beats"):
        beats, episodes, _ = read_annotations(tmp_path / "r", read_lead(tmp_path / "r", 0))
    assert (beats.samples.tolist(), episodes) == ([50], (Episode(0, 1, "N"),))


def test_annotations_cut_anywhere_are_refused(tmp_path, write_record):
    write_record(tmp_path / "r", notes=[*NOTES, (5000, "N", "")], n_samples=6000)
    recording, whole = read_lead(tmp_path / "r", 0), (tmp_path / "r.atr").read_bytes()
    for size in range(len(whole)):
        (tmp_path / "r.atr").write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"r\.atr"):
            read_annotations(tmp_path / "r", recording)


@pytest.mark.parametrize("fmt", ["16", "212"])
def test_signals_cut_anywhere_are_refused(tmp_path, write_record, fmt):
    write_record(tmp_path / "r", ["I", "II"], n_samples=8, fmt=fmt)
    whole = (tmp_path / "r.dat").read_bytes()
    for size in range(len(whole)):
        (tmp_path / "r.dat").write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut off"):
            read_signals(tmp_path / "r")
        with pytest.raises(InputError, match=r"cut off.*bsm download"):
            read_lead(tmp_path / "r", 0)


def test_all_leads_are_refused_in_a_layout_that_no_database_has(tmp_path, write_record):
    write_record(tmp_path / "r", fmt="32")
    with pytest.raises(InputError, match="format 16 or 212"):
        read_signals(tmp_path / "r")
