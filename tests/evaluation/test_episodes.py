from itertools import groupby

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bsm.datasets.chapman import GROUP_OF
from bsm.evaluation.episodes import AF_LABELS, af_counts, af_scores
from bsm.recording import Episode

second = st.tuples(*[st.sampled_from(["N", "AFIB", "AFL", "AFLT"])] * 2, st.booleans())


def episodes(labels):
    return [Episode(i, i + 1, label) for i, label in enumerate(labels)]


def count_second_by_second(ours, theirs, scored):
    runs = [list(run) for on, run in groupby(range(len(ours)), ours.__getitem__) if on]
    runs = [run for run in runs if scored[run].any()]
    return len(runs), sum((theirs & scored)[run].any() for run in runs), (ours & scored).sum()


@pytest.mark.parametrize("ignore_flutter", [False, True])
@pytest.mark.parametrize("flutter_is_af", [False, True])
@given(st.lists(second, min_size=1, max_size=30))
@example([("AFIB", "N", False), ("AFIB", "AFIB", True), ("AFL", "AFIB", False)])
def test_counts_agree_with_a_count_of_each_second(flutter_is_af, ignore_flutter, seconds):
    reference, detected, skipped = map(np.array, zip(*seconds, strict=True))
    af = ["AFIB", "AFL", "AFLT"] if flutter_is_af and not ignore_flutter else ["AFIB"]
    true, called = np.isin(reference, af), np.isin(detected, af)
    excused = skipped | (ignore_flutter & np.isin(reference, ["AFL", "AFLT"]))
    n_true, n_found, true_s = count_second_by_second(true, called, ~skipped)
    n_called, n_right, called_s = count_second_by_second(called, true, ~excused)
    unscored = [episode for episode in episodes(skipped) if episode.label]
    rule = {"flutter_is_af": flutter_is_af, "ignore_flutter": ignore_flutter}
    assert af_counts(episodes(reference), episodes(detected), unscored=unscored, **rule) == {
        "reference_episodes": n_true,
        "reference_episodes_found": n_found,
        "detected_episodes": n_called,
        "detected_episodes_true": n_right,
        "reference_s": true_s,
        "detected_s": called_s,
        "overlap_s": (true & called & ~skipped).sum(),
    }


def test_scores_of_a_worked_example():
    reference = [Episode(0, 60, "AFIB"), Episode(100, 140, "AFIB")]
    detected = [Episode(10, 20, "AFIB"), Episode(50, 80, "AFIB"), Episode(140, 150, "AFIB")]
    assert list(af_scores(af_counts(reference, detected)).values()) == pytest.approx(
        [50, 200 / 3, 20, 40, 2 * 20 * 40 / 60]
    )


def test_chapmans_af_group_is_the_af_of_every_other_score():
    group = {label for label, name in GROUP_OF.items() if name == "AFIB"}
    assert group == AF_LABELS & GROUP_OF.keys() == {"AFIB", "AFL"}
