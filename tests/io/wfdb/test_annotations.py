import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from bsm.errors import InputError
from bsm.io.wfdb.annotations import encode_annotations, read_annotation_file
from bsm.io.wfdb.header import rate_and_duration
from bsm.recording import Beats, Episode


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("annotations")


def test_a_real_file_reads_as_wfdb_reads_it(real_data):
    base = real_data("mitdb") / "mitdb" / "207"
    ours, theirs = read_annotation_file(base.with_suffix(".atr")), wfdb.rdann(str(base), "atr")
    assert ours.samples.tolist() == theirs.sample.tolist()
    assert ours.symbols.tolist() == theirs.symbol
    assert ours.notes == [note.rstrip("\0") for note in theirs.aux_note]
    assert rate_and_duration(base.with_suffix(".atr")) == (360, 650_000 / 360)


def test_a_fractional_rate_and_an_opening_comment_are_read(folder):
    notes = ["## made by a detector", ""]
    wfdb.wrann(
        "a", "qrs", np.array([0, 9]), ['"', "N"], aux_note=notes, fs=513.625, write_dir=folder
    )
    file = read_annotation_file(folder / "a.qrs")
    assert file.fs == 513.625
    assert file.samples[file.symbols == "N"].tolist() == [9]


@given(st.binary(max_size=40), st.sampled_from([b"", b"\0\0"]))
def test_any_bytes_are_read_or_refused(folder, content, end):
    path = folder / "any.atr"
    path.write_bytes(content + end)
    try:
        file = read_annotation_file(path)
    except InputError as error:
        message = str(error)
    else:
        message = None
        assert (content + end).endswith(b"\0\0")
        assert len(file.samples) == len(file.symbols) == len(file.notes)
    assert message is None or message.startswith(str(path))


def test_a_detail_adds_no_annotation_and_leaves_the_rhythm_note_as_it_was(tmp_path):
    rhythms = [Episode(0, 1, "AFIB", 1, "flutter"), Episode(1, 2, "AFIB", 1, "af")]
    beats = Beats(np.array([100]), np.array(["N"]))
    (tmp_path / "a.bsm").write_bytes(encode_annotations(beats, rhythms, 250))
    stored = wfdb.rdann(str(tmp_path / "a"), "bsm")
    assert (stored.aux_note, stored.subtype.tolist()) == (["(AFIB", "flutter", "(AFIB"], [5, 0, 4])
    assert read_annotation_file(tmp_path / "a.bsm").detailed_rhythms(250, 2) == rhythms


def test_vf_and_unreadable_signal_are_marked_as_wfdbs_tools_expect(tmp_path):
    rhythms = [Episode(0, 1, "OTHER", 1, "vf"), Episode(1, 2, "NOISE", 1, "noise")]
    rhythms += [Episode(2, 3, "SR", 1, "sinus"), Episode(3, 9, "OTHER", 1, "vf")]
    beats = Beats(np.array([600]), np.array(["N"]))
    (tmp_path / "a.bsm").write_bytes(encode_annotations(beats, rhythms, 250))
    stored = wfdb.rdann(str(tmp_path / "a"), "bsm")
    assert "".join(stored.symbol) == "+[]+~~+N+[]"
    assert stored.sample.tolist() == [0, 0, 250, 250, 250, 500, 500, 600, 750, 750, 2249]
    assert stored.subtype[4:6].tolist() == [-1, 0]
    assert read_annotation_file(tmp_path / "a.bsm").detailed_rhythms(250, 9) == rhythms
