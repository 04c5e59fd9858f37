from dataclasses import replace

import numpy as np
import pytest

import bsm
from bsm.annotator.rhythm_scores import RhythmScores
from bsm.datasets.synthetic.simulator import simulate_record

RECORD = replace(simulate_record(0, 64, rhythms=["N"]), episodes=())
FOUND = replace(
    bsm.annotate(RECORD.recording),
    rhythms=(bsm.Episode(0, 48, "SR", 1, "sinus"), bsm.Episode(48, 64, "AFIB", 1, "af")),
)


def headline(*records):
    scores = RhythmScores()
    for name, changes in records:
        scores.add(replace(RECORD, id=name, patient=name, **changes), FOUND, 0)
    return scores.headline()


def test_an_assumed_a_derived_or_a_weak_rhythm_is_not_scored():
    run = bsm.Beats(RECORD.beats.samples, np.full(len(RECORD.beats), "V"))
    assert headline(("svdb/1", {"beats": run}), ("afpdb/p02c", {"label": "AFIB"})) == {}


def test_af_is_false_under_any_label_that_rules_it_out():
    scores = headline(("cinc2017/1", {"label": "A"}), ("cinc2017/2", {"label": "O"}))
    assert (scores["af_ppv"], scores["af_se"]) == pytest.approx((50, 25), abs=1)
    assert scores["rhythm_f1"] == scores["af_f1"]


def test_each_database_of_healthy_people_counts_once():
    scores = RhythmScores()
    for name in ("nsrdb/1", "nsrdb/2", "nsrdb/3", "wearable/1", "mitdb/1"):
        found = replace(FOUND, rhythms=FOUND.rhythms[: 1 if "nsrdb" in name else 2])
        scores.add(replace(RECORD, id=name, patient=name), found, 0)
    found = scores.headline()
    assert (found["false_rhythm_nsrdb"], found["false_rhythm_wearable"]) == (0, 25)
    assert found["false_rhythm"] == 12.5


def test_only_sure_episodes_hold_an_arrhythmia():
    scores, rhythms = (
        RhythmScores(),
        (replace(FOUND.rhythms[1], start_s=0, end_s=48, sure=False), FOUND.rhythms[1]),
    )
    scores.add(replace(RECORD, id="chapman/1", label="AFIB"), replace(FOUND, rhythms=rhythms), 0)
    scores.add(replace(RECORD, id="chapman/2", label="SR"), FOUND, 0)
    found = scores.headline()
    assert [found[key] for key in ("sure_right", "unsure_right", "arrhythmia_in_sure")] == [
        50,
        100,
        25,
    ]


def test_the_quality_is_ranked_against_every_pair_of_unlike_grades():
    scores = RhythmScores()
    grades = [bsm.Episode(i, i + 1, "artefact", grade) for i, grade in enumerate((1, 1, 2, 4))]
    scores.add_quality(grades, np.repeat([0.9, 0.4, 0.5, 0.1], 36))
    assert scores.headline()["quality_auc"] == pytest.approx(80)
