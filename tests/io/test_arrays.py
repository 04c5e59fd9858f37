import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bsm.errors import InputError
from bsm.io.reading import read


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "<i2", "<u4"])
@pytest.mark.parametrize("arrange", [np.array, np.transpose, np.asfortranarray, np.atleast_3d])
def test_leads_lie_on_the_shorter_axis(tmp_path, dtype, arrange):
    leads = np.random.default_rng(0).integers(0, 999, (3, 400)).astype(dtype)
    np.save(tmp_path / "a.npy", arrange(leads))
    for source in (tmp_path / "a.npy", arrange(leads)):
        recording = read(source, lead=2, fs=128.5)
        assert (recording.fs, recording.lead) == (128.5, "channel 2")
        assert_array_equal(recording.signal[7:300], leads[2, 7:300])


def test_lead_choice(ecg):
    twelve = np.outer(np.arange(1, 13), ecg())
    assert_array_equal(read(twelve, fs=250).signal[:], twelve[1])
    assert_array_equal(read(twelve, fs=250, lead="V1").signal[:], twelve[6])
    assert read(ecg(), fs=250, lead="V5").lead == "V5"
    assert_array_equal(read(np.c_[np.arange(1500) / 250, ecg()], fs=250).signal[:], ecg())


def test_masked_and_infinite_samples_are_missing_and_the_input_is_untouched():
    values = np.array([1, np.inf, 3, 2])
    assert_array_equal(
        read(np.ma.masked_equal(values, 3), fs=100).signal[:], [1, np.nan, np.nan, 2]
    )
    assert_array_equal(read(values, fs=100).signal[:], [1, np.nan, 3, 2])
    assert values[1] == np.inf


def test_a_large_offset_costs_no_precision(ecg):
    np.testing.assert_allclose(read(ecg() + 1e8, fs=250).signal[:] - 1e8, ecg(), atol=1e-6)


@pytest.mark.parametrize(
    ("values", "fs", "cause"),
    [
        (np.zeros(500), None, "--fs"),
        (np.zeros(500), 40, "too low"),
        (np.zeros(500), np.nan, "not a sampling rate"),
        (np.zeros(500), 1e6, "above the limit"),
        (np.zeros(0), 250, "empty"),
        (np.zeros((2, 3, 500)), 250, "shape"),
        (np.zeros((257, 300), np.int8), 250, "257 channels"),
        (np.zeros(500, complex), 250, "not real numbers"),
        (np.arange(500), 250, "counter"),
    ],
)
def test_refusals(tmp_path, values, fs, cause):
    np.save(tmp_path / "a.npy", values)
    for source in (values, tmp_path / "a.npy"):
        with pytest.raises(InputError, match=cause):
            read(source, fs=fs)


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    with pytest.raises(InputError, match="holds objects"):
        read(tmp_path / "a.npy", fs=250)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("size", [7, 40, 128, 4000])
def test_cut_off(tmp_path, size):
    path = tmp_path / "a.npy"
    np.save(path, np.zeros(500))
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="cut off"):
        read(path, fs=250)
