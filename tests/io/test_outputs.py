import errno
import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bsm.errors import InputError
from bsm.io.outputs import output_paths, unique_names, write_annotation
from bsm.labels import BEAT_CLASS
from bsm.recording import Annotation, Beats, Episode, Summary

with warnings.catch_warnings(action="ignore"):
    import wfdb


def annotation(samples=(125, 500), labels="NV", fs=250.0):
    beats = Beats(np.array(samples, int), np.array([*labels], str), np.full(len(samples), 0.9))
    rhythms = (Episode(0, 1, "SR", 0.75), Episode(1, 3, "AFIB"))
    summary = Summary(
        3.0, fs, "II", "AFIB", np.float32(0.5), {"N": np.int64(1)}, np.nan, None, 40, "m"
    )
    return Annotation(beats, rhythms, (Episode(0.5, 2, "pause"),), summary)


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_contents(tmp_path):
    write_annotation(annotation(), tmp_path / "out", "a.b", extra_summary={"source": "x"})
    files = snapshot(tmp_path / "out")
    assert set(files) == {path.name for path in output_paths(tmp_path, "a.b")}
    assert files["a.b.beats.csv"] == (
        b"sample,time_s,label,score,rr_ms,nn,pr_ms,qrs_ms,qt_ms\n"
        b"125,0.5000,N,0.900,,0,,,\n500,2.0000,V,0.900,,0,,,\n"
    )
    assert files["a.b.rhythms.csv"] == (
        b"start_s,end_s,label,score,detail,sure\n"
        b"0.0000,1.0000,SR,0.750,,true\n1.0000,3.0000,AFIB,1.000,,true\n"
    )
    assert files["a.b.events.csv"] == b"start_s,end_s,label,sure\n0.5000,2.0000,pause,true\n"
    summary = json.loads(files["a.b.summary.json"])
    expected = {"format": 1, "af_burden": 0.5, "beat_counts": {"N": 1}, "source": "x"}
    assert summary.items() >= (expected | {"mean_heart_rate_bpm": None, "fs": 250}).items()


@given(
    st.dictionaries(st.integers(0, 5000) | st.integers(0, 2**34), st.sampled_from([*BEAT_CLASS])),
    st.sampled_from([100.0, 513.625, 249.890123, 10_000.0]),
)
@example({}, 360.0)
@example({0: "N", 1023: "V", 2047: "S"}, 360.0)
def test_wfdb_reads_the_annotation_file(tmp_path_factory, beats, fs):
    folder = tmp_path_factory.mktemp("out")
    samples = sorted(beats)
    write_annotation(annotation(samples, [beats[at] for at in samples], fs), folder, "Zoë 1.5")
    with warnings.catch_warnings(action="ignore"):
        stored = wfdb.rdann(str(folder / "Zoë 1.5"), "bsm")
    marks = list(zip(stored.sample, stored.symbol, stored.aux_note, strict=True))
    assert stored.fs == fs
    assert (np.diff(stored.sample) >= 0).all()
    assert {at: symbol for at, symbol, _ in marks if symbol != "+"} == beats
    assert [(at, aux) for at, _, aux in marks if aux] == [(0, "(SR"), (round(fs), "(AFIB")]


def fail_on_call(monkeypatch, owner, name, number, error):
    real, calls = getattr(owner, name), iter(range(99))

    def failing(*arguments):
        if next(calls) == number:
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize("number", range(5))
def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch, number):
    write_annotation(annotation(), tmp_path, "a")
    before = snapshot(tmp_path)
    fail_on_call(monkeypatch, Path, "write_bytes", number, OSError(errno.ENOSPC, "No space"))
    with pytest.raises(InputError, match="disk is full"):
        write_annotation(annotation([7], "Q"), tmp_path, "a")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("number", range(5))
def test_an_interrupt_leaves_no_mixture(tmp_path, monkeypatch, number):
    write_annotation(annotation(), tmp_path, "a")
    fail_on_call(monkeypatch, os, "replace", number, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write_annotation(annotation([7], "Q"), tmp_path, "a")
    assert snapshot(tmp_path) == {}


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "a.events.csv").write_text("precious")
    (tmp_path / "alias").symlink_to(tmp_path)
    with pytest.raises(InputError, match="is an input"):
        write_annotation(
            annotation(), tmp_path / "alias", "a", protected=[tmp_path / "a.events.csv"]
        )
    assert (tmp_path / "a.events.csv").read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 2


def test_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--out"):
        write_annotation(annotation(), tmp_path / "file/out", "a")


def test_names_change_only_where_they_clash():
    paths = ["x/solo.csv", "x/a.csv", "x/a.edf", "day1/B.csv", "day2/b.csv", "x/index.csv"]
    names = unique_names([Path(path) for path in paths], reserved=["INDEX"])
    assert names == ["solo", "a_csv", "a_edf", "day1_B", "day2_b", "index_csv"]


@given(
    st.sets(
        st.tuples(
            st.sampled_from(["x", "X", "y/x"]),
            st.sampled_from(["a.csv", "A.csv", "a.edf", "a_csv.txt", "x_a.csv", "é" * 125 + ".c"]),
        )
    )
)
def test_names_are_distinct_short_and_independent_of_order(parts):
    paths = [Path(*part) for part in sorted(parts)]
    names = unique_names(paths)
    assert len({name.lower() for name in names}) == len(paths)
    assert all(len(f"{name}.summary.json".encode()) <= 255 for name in names)
    assert unique_names(paths[::-1]) == names[::-1]
