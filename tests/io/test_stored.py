import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import bsm
from bsm.io.exports import EXPORTS
from bsm.io.outputs import output_paths, write_annotation
from tests.analysis.made_up import made_up

RELEASED = Path(__file__).parents[1] / "released"
BEAT_S = np.append(0.5 + np.random.default_rng(0).uniform(0.7, 0.9, 98).cumsum(), [91, 92])
FOUND = made_up("NNVV" + "N" * 96, ("sinus", 85), ("noise", 90), ("af", 93), beat_s=BEAT_S)


@pytest.mark.parametrize("found", [FOUND, made_up("", ("noise", 5), start_time="09:30:00")])
def test_a_result_comes_back_as_it_was_written(tmp_path, found):
    write_annotation(found, tmp_path, "a.b")
    loaded = bsm.load(tmp_path / "a.b")
    assert (loaded.summary, loaded.rhythms) == (found.summary, found.rhythms)
    assert [event.score for event in loaded.events] == pytest.approx(
        [event.score for event in found.events], abs=1e-3
    )
    for kind in ("beats", "waves", "rhythms", "events", "hours", "seconds"):
        pd.testing.assert_frame_equal(loaded.table(kind), found.table(kind), atol=1e-3)


def test_the_beats_table_gives_the_summarys_rmssd(tmp_path):
    write_annotation(FOUND, tmp_path, "a")
    beats = pd.read_csv(tmp_path / "a.beats.csv")
    for rr_ms in (beats.rr_ms, 1000 * beats.time_s.diff()):
        rmssd_ms = np.sqrt(rr_ms.where(beats.nn == 1).diff().pow(2).mean())
        assert rmssd_ms == pytest.approx(FOUND.summary.hrv["rmssd_ms"], rel=1e-9)


@pytest.mark.parametrize("release", ["format_1", "format_2"])
def test_an_earlier_releases_result_opens_whole(release):
    found = bsm.load(RELEASED / release / "ecg")
    for kind in ("beats", "rhythms", "events", "hours"):
        if (path := RELEASED / release / f"ecg.{kind}.csv").exists():
            stored = pd.read_csv(path, keep_default_na=False)
            assert found.table(kind)[[*stored]].to_numpy().tolist() == stored.to_numpy().tolist()
    summary = json.loads((RELEASED / release / "ecg.summary.json").read_text())
    assert found.summary.warnings == tuple(summary["warnings"])
    assert found.windows(20).mean_heart_rate_bpm[0] == pytest.approx(summary["mean_heart_rate_bpm"])
    assert found.table("waves").empty


@pytest.mark.parametrize("part", ["beats", "rhythms", "events", "arrays", "summary"])
def test_a_file_that_is_cut_off_or_missing_is_named(tmp_path, part):
    write_annotation(FOUND, tmp_path, "a")
    path = getattr(output_paths(tmp_path, "a"), part)
    path.write_bytes(path.read_bytes()[:-45])
    with pytest.raises(bsm.InputError, match=path.name):
        bsm.load(tmp_path / "a")
    path.unlink()
    with pytest.raises(bsm.InputError, match=path.name):
        bsm.load(tmp_path / "a")


@pytest.mark.parametrize(("kind", "name"), [("edf", "a.edf"), ("mne", "a.csv")])
@pytest.mark.parametrize("start_time", [None, "23:59:30.5", "2025-03-04T23:59:30.5+01:00"])
def test_mne_opens_the_exports(tmp_path, kind, name, start_time):
    found = replace(FOUND, summary=replace(FOUND.summary, start_time=start_time))
    (tmp_path / name).write_bytes(EXPORTS[kind](found))
    marks = mne.read_annotations(tmp_path / name)
    is_beat = np.array([text.startswith("beat/") for text in marks.description])
    np.testing.assert_allclose(marks.onset[is_beat], BEAT_S, atol=1e-4)
    assert [text[-1] for text in marks.description[is_beat]] == found.beats.labels.tolist()
    (af,) = (mark for mark in marks if mark["description"] == "rhythm/af")
    assert (af["onset"], af["duration"]) == (90, 3)
    if kind == "mne" and "T" in (start_time or ""):
        assert marks.orig_time == datetime(2025, 3, 4, 22, 59, 30, 500_000, UTC)


def test_rr_intervals_are_those_of_readable_signal():
    rr_ms = np.loadtxt(EXPORTS["rr"](FOUND).decode().splitlines())
    np.testing.assert_allclose(rr_ms, np.delete(1000 * np.diff(BEAT_S), 97), atol=0.11)
