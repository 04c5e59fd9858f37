import numpy as np
import pytest
import pywt
import torch
from hypothesis import given
from hypothesis import strategies as st

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.cwt import CWT, WAVELETS, scales_for
from bsm.errors import InputError

ECG = simulate_record(1, 12).recording.signal[:4320].reshape(5, 864).astype(float)


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.parametrize(("precision", "tolerance"), [(16, 1e-5), (12, 0.05)])
def test_agrees_with_pywavelets(wavelet, precision, tolerance):
    """The tolerance is a share of the largest coefficient. 12 is pywt's default precision."""
    scales = scales_for(wavelet, 1.5, 50, 12, 360)
    expected = pywt.cwt(ECG, scales, wavelet, precision=precision)[0].swapaxes(0, 1)
    found = CWT(scales, wavelet)(torch.from_numpy(ECG)).numpy()
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


@given(st.integers(2, 700), st.floats(1, 30), st.sampled_from(WAVELETS))
def test_any_length_and_scale_agrees_with_pywavelets(n_samples, scale, wavelet):
    signal = np.random.default_rng(n_samples).normal(size=n_samples)
    expected = pywt.cwt(signal, [scale], wavelet, precision=16)[0]
    np.testing.assert_allclose(CWT([scale], wavelet)(torch.tensor(signal)), expected, atol=1e-4)


def test_an_unknown_wavelet_is_named():
    with pytest.raises(InputError, match="haar"):
        scales_for("haar", 1, 40, 8, 360)
