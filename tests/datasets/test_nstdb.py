import numpy as np
import pytest

from bsm.datasets.nstdb import load_noise
from bsm.errors import InputError


def test_each_noise_has_two_channels(real_data):
    noise = load_noise(real_data("nstdb"))
    assert list(noise) == ["bw", "em", "ma"]
    assert {(x.shape, x.dtype) for x in noise.values()} == {((2, 650_000), np.dtype("float32"))}


def test_noisy_copies_of_patients_are_not_noise(tmp_path):
    with pytest.raises(InputError, match="bw, em, ma"):
        load_noise(tmp_path, ["118e06"])
