import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.evaluation.matching import compare_beats, match_beats
from bsm.labels import EC57_BEAT_CLASS
from bsm.recording import Beats, Episode

samples = st.lists(st.integers(0, 600), max_size=15, unique=True)


def beats(positions, symbols):
    return Beats(np.array(positions, int), np.array(list(symbols), str))


def rows(predictions):
    return list(zip(predictions.time_s, predictions.truth, predictions.predicted, strict=True))


@given(samples, samples)
def test_matching_agrees_with_trying_every_pair(reference, detected):
    # A power of two keeps the times exact, so that ties fall the same way.
    candidates = sorted(
        (abs(r - d), i, d, j) for i, r in enumerate(reference) for j, d in enumerate(detected)
    )
    expected = {}
    for distance, i, _, j in candidates:
        if distance / 256 <= 0.15 and i not in expected and j not in expected.values():
            expected[i] = j
    found, finders = match_beats(np.array(reference) / 256, np.array(detected) / 256)
    assert list(zip(found, finders, strict=True)) == sorted(expected.items())


@pytest.mark.parametrize(("offset", "n_pairs"), [(54, 1000), (-54, 1000), (55, 0), (-55, 0)])
def test_the_tolerance_is_exactly_150_ms_all_day(offset, n_pairs):
    positions = np.arange(1, 1001) * 31_103
    assert len(match_beats(positions / 360, (positions + offset) / 360)[0]) == n_pairs


def test_missed_and_false_beats_get_rows_and_other_symbols_do_not():
    reference = beats([100, 200, 250, 300], "LA+e")
    detected = beats([101, 110, 250, 299], "NV~S")
    table = compare_beats("db/1", reference, detected, 100, fold=2)
    assert rows(table) == [(1, "N", "N"), (1.1, "none", "V"), (2, "S", "none"), (3, "N", "S")]
    assert set(table.fold) == {2}
    assert set(table.record) == {"db/1"}
    assert compare_beats("r", reference, detected, 100, classes=EC57_BEAT_CLASS).truth[-1] == "S"


def test_a_pair_across_the_edge_of_an_unscored_stretch_is_no_error():
    reference, detected = beats([95, 305], "NN"), beats([105, 200, 295], "NVN")
    outside = compare_beats("r", reference, detected, 100, unscored=[Episode(1, 3, "VFL")])
    assert rows(outside) == [(0.95, "N", "N"), (3.05, "N", "N")]
    inside = compare_beats("r", detected, reference, 100, unscored=[Episode(1, 3, "VFL")])
    assert rows(inside) == []


def test_either_side_may_be_empty():
    one, empty = beats([100], "V"), beats([], "")
    assert rows(compare_beats("r", one, empty, 100)) == [(1, "V", "none")]
    assert rows(compare_beats("r", empty, one, 100)) == [(1, "none", "V")]
    assert rows(compare_beats("r", empty, empty, 100)) == []
