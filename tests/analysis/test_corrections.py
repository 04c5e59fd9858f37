from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bsm
from bsm.analysis.corrections import correct
from bsm.analysis.findings import list_findings
from bsm.dsp.tracks import details_at
from bsm.io.outputs import write_annotation
from bsm.io.tables import HEADERS, stored_table
from bsm.labels import DETAILS
from bsm.recording import Correction, Episode
from tests.analysis.made_up import made_up

FOUND = made_up("N" * 50, ("sinus", 20), ("af", 40))


def beat(start_s, label, end_s=None):
    return Correction(start_s, end_s or start_s, "beat", label)


def tables(found):
    return [stored_table(found, kind) for kind in HEADERS]


def test_a_beat_is_relabelled_added_or_deleted_and_the_figures_follow():
    rows = [beat(1.44, "V"), beat(1.7, "S"), beat(4, "none", 6.2), beat(8.5, "V"), beat(8.5, "F")]
    found = correct(FOUND, rows)
    assert "".join(found.beats.labels[:9]) == "NVSNNNNNF"
    assert found.beat_s[:4].tolist() == [0.5, 1.3, 1.7, 2.1]
    assert found.summary.beat_counts == {"N": 45, "S": 1, "V": 1, "F": 1, "Q": 0}
    assert [(e.label, e.start_s, e.end_s) for e in found.events] == [("pause", 3.7, 6.9)]
    assert (found.summary.corrections, found.hours[0].pauses) == (5, 1)
    assert found.summary.hrv["nn_intervals"] < FOUND.summary.hrv["nn_intervals"]


def test_what_fits_no_beat_is_reported_and_not_counted():
    noise = Correction(10, 12, "rhythm", "noise")
    rows = [beat(0.9, "none"), beat(1.4, "V", 2), beat(99, "V"), noise, beat(10.5, "V")]
    summary = correct(FOUND, rows).summary
    assert (summary.corrections, summary.beat_counts["V"]) == (1, 0)
    causes = ["fits no beat", "fits no beat", "lies outside", "lies in noise"]
    assert all(cause in said for cause, said in zip(causes, summary.warnings, strict=True))


def test_vt_goes_and_comes_with_its_beats():
    beat_s = np.arange(0.25, 20, 0.5)
    found = made_up("N" * 10 + "VVVV" + "N" * 26, ("af", 5), ("vt", 7), ("af", 20), beat_s=beat_s)
    assert [own["label"] for own in found.summary.findings] == ["vt", "af"]
    mended = correct(found, [beat(5, "N", 7)])
    assert [(e.start_s, e.end_s, e.detail) for e in mended.rhythms] == [(0, 20, "af")]
    (vt, _) = correct(mended, [beat(5, "N", 7), beat(12, "V", 14)]).summary.findings
    assert (vt["label"], vt["count"], vt["start_s"]) == ("vt", 1, pytest.approx(12, abs=0.01))


stretches = st.builds(
    lambda start, length, detail: Correction(start / 2, (start + length) / 2, "rhythm", detail),
    *(st.integers(0, 79), st.integers(1, 40), st.sampled_from(DETAILS)),
)
beats = st.builds(beat, st.floats(0, 41), st.sampled_from(["N", "S", "V", "none"]))


@given(st.lists(stretches, max_size=6))
def test_later_stretches_win_and_only_noise_and_vf_take_beats_away(rows):
    found, time_s = correct(FOUND, rows), np.arange(0.25, 40, 0.5)
    painted = [*FOUND.rhythms, *(Episode(r.start_s, r.end_s, "", 1, r.label) for r in rows)]
    np.testing.assert_equal(details_at(found.rhythms, time_s), details_at(painted, time_s))
    hidden = np.isin(details_at(painted, FOUND.beat_s), [*map(DETAILS.index, ("noise", "vf"))])
    np.testing.assert_equal(found.beat_s, FOUND.beat_s[~hidden])


@given(st.lists(stretches | beats, max_size=8), st.lists(stretches | beats, max_size=3))
def test_a_result_depends_on_the_model_and_the_present_corrections_alone(earlier, rows):
    found = correct(correct(FOUND, earlier), rows)
    assert tables(found) == tables(correct(FOUND, rows))
    assert (np.diff(found.beats.samples) > 0).all()
    assert (found.rhythms[0].start_s, found.rhythms[-1].end_s) == (0, 40)
    assert all(a.start_s < a.end_s == b.start_s for a, b in pairwise(found.rhythms))


def test_the_models_answer_is_stored_with_the_corrected_one(tmp_path):
    rows = [beat(1.3, "none"), beat(99, "V"), Correction(5, 30, "rhythm", "vf")]
    write_annotation(correct(FOUND, rows), tmp_path, "a")
    restored = correct(bsm.load(tmp_path / "a"), [])
    assert (tables(restored), restored.summary) == (tables(FOUND), FOUND.summary)


@pytest.mark.parametrize("sure", [True, False])
def test_findings_are_gravest_first_and_a_sure_episode_stands_for_its_kind(sure):
    details = ["af", "av_block", "sinus", "vt", "vf"]
    episodes = [Episode(at, at + 1, "OTHER", 1, own, sure) for at, own in enumerate(details)]
    episodes += [Episode(10, 20, "OTHER", 1, "vf", False), Episode(30, 33, "pause")]
    findings = list_findings(episodes)
    assert [own["label"] for own in findings] == ["vf", "vt", "pause", "av_block", "af"]
    vf = findings[0]
    assert (vf["sure"], vf["count"], vf["total_s"], vf["start_s"]) == (
        sure,
        2,
        11,
        4 if sure else 10,
    )
