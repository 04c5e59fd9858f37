import numpy as np

from bsm.annotator.sureness import fit_sureness
from bsm.inference.decoding import Decoding
from bsm.recording import Episode


def episodes(seed, n=2000):
    """A short episode is right less often than its score says."""
    rng = np.random.default_rng(seed)
    scores, lengths_s = rng.uniform(0.3, 1, n), rng.choice([2, 60], n)
    right = rng.random(n) < scores ** np.where(lengths_s < 10, 3, 0.5)
    return [
        (Episode(0, own_s, "AFIB", p), ok)
        for own_s, p, ok in zip(lengths_s, scores, right, strict=True)
    ]


def test_sure_episodes_of_other_patients_are_right_about_as_often_as_promised():
    decoding = fit_sureness(episodes(0), Decoding())
    sure = [is_right for episode, is_right in episodes(1) if decoding.is_sure(episode)]
    assert 0.82 < np.mean(sure) < 0.9
    assert [decoding.is_sure(Episode(0, own_s, "AFIB", 0.8)) for own_s in (2, 60)] == [False, True]


def test_nothing_is_sure_if_nothing_is_right_often_enough():
    checked = [(Episode(0, 5, "AFIB", 0.5 + i / 100), i % 2 == 0) for i in range(40)]
    decoding = fit_sureness(checked, Decoding())
    assert not any(decoding.is_sure(episode) for episode, _ in checked)


def test_sinus_rhythm_is_sure_at_a_lower_score_and_does_not_excuse_the_others():
    sinus = [(Episode(0, 2, "SR", 0.8, "sinus"), True)] * 3000
    decoding = fit_sureness(episodes(0) + sinus, Decoding())
    assert [decoding.is_sure(own) for own in (sinus[0][0], Episode(0, 2, "AFIB", 0.8))] == [
        True,
        False,
    ]
    assert np.mean([is_right for own, is_right in episodes(1) if decoding.is_sure(own)]) > 0.82


def test_plain_episodes_do_not_excuse_a_kind_that_is_wrong_half_the_time():
    plain, doubtful = Episode(0, 60, "AFIB", 0.99), Episode(0, 3, "AFIB", 0.6)
    decoding = fit_sureness(
        [(plain, True)] * 500 + [(doubtful, True), (doubtful, False)] * 30, Decoding()
    )
    assert (decoding.is_sure(plain), decoding.is_sure(doubtful)) == (True, False)


def test_a_few_episodes_change_nothing():
    assert fit_sureness(episodes(0, 15), earlier := Decoding(least_evidence=3)) == earlier
