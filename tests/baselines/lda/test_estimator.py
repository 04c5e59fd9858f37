import numpy as np
import pytest
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bsm.baselines.fdm_cma.estimator import FdmCma
from bsm.baselines.lda.estimator import FEATURE_NAMES, Lda, beat_features
from bsm.errors import InputError
from bsm.recording import Recording

RNG = np.random.default_rng(0)
SIGNAL = RNG.standard_normal(15_000).astype(np.float32) ** 2
PEAKS = RNG.integers(200, 400, 45).cumsum()
CLASSES = np.repeat([0, 1, 2], [300, 20, 60])
LABELS = np.array(["N", "S", "V"])[CLASSES]
FEATURES = RNG.standard_normal((380, 10)) * (1 + CLASSES[:, None]) + RNG.random((3, 10))[CLASSES]


def test_features_equal_the_papers_formulas():
    # An even window is centred half a sample early, which `same` matches.
    baseline = np.convolve(
        np.convolve(SIGNAL, np.ones(72) / 72, "same"), np.ones(216) / 216, "same"
    )
    i, rr = 20, np.diff(PEAKS) / 360
    beat = (SIGNAL - baseline)[PEAKS[i] - 128 : PEAKS[i] + 128]
    expected = {
        "log_rr_before": np.log(rr[i - 1]),
        "log_rr_after": np.log(rr[i]),
        "log_rr_local_median": np.log(np.median(rr[i - 15 : i + 16])),
        "log_rr_mean": np.log(rr.mean()),
        "maximum": beat.max(),
        "minimum": beat.min(),
        "variance": beat.var(ddof=1),
        "rms": np.sqrt(np.mean(beat**2)),
        "kurtosis": stats.kurtosis(beat, fisher=False),
        "skewness": stats.skew(beat),
    }
    assert tuple(expected) == FEATURE_NAMES
    found = beat_features(Recording(SIGNAL, 360), PEAKS)[i]
    np.testing.assert_allclose(found, list(expected.values()))


def test_flat_signals_and_the_very_ends_give_finite_features():
    for signal in (np.zeros(1000), np.r_[SIGNAL[:100], np.ones(900)]):
        assert np.abs(beat_features(Recording(signal, 360), [0, 600, 999])).max() < 300


@pytest.mark.parametrize("peaks", [[5], [9, 3], [-1, 5], [5, 15_000], [1.5, 2.5], [[1, 2]]])
def test_bad_peaks_are_refused(peaks):
    with pytest.raises(InputError, match="R peaks"):
        beat_features(Recording(SIGNAL, 360), peaks)


def test_the_discriminant_equals_scikit_learns_with_equal_priors():
    peer = LinearDiscriminantAnalysis(solver="lsqr", priors=[1 / 3] * 3).fit(FEATURES, LABELS)
    ours = Lda().fit(FEATURES, LABELS)
    np.testing.assert_allclose(ours.weights, peer.coef_)
    assert ours.predict(FEATURES).tolist() == peer.predict(FEATURES).tolist()


def test_a_constant_feature_and_the_unit_change_nothing():
    constant = FEATURES.copy()
    constant[:, 3] = 0.7
    peer = LinearDiscriminantAnalysis(solver="lsqr", priors=[1 / 3] * 3)
    expected = peer.fit(np.delete(FEATURES, 3, 1), LABELS).predict(np.delete(FEATURES, 3, 1))
    constant[:, 6] *= 1e9
    assert Lda().fit(constant, LABELS).predict(constant).tolist() == expected.tolist()


def test_stored_weights_keep_their_feature_groups(tmp_path):
    model = Lda(["hos", "rr"]).fit(FEATURES, LABELS)
    model.save(tmp_path / "lda.safetensors")
    altered = FEATURES.copy()
    altered[:, 4:8] = 99
    loaded = Lda.load(tmp_path / "lda.safetensors")
    assert loaded.predict(altered).tolist() == model.predict(FEATURES).tolist()
    with pytest.raises(InputError, match="not fdm_cma weights"):
        FdmCma.load(tmp_path / "lda.safetensors")
