import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import orthogonal_mp

from bsm.baselines.omp import pursuit
from bsm.baselines.omp.pursuit import sparse_codes


def unit_atoms(rng, n_atoms, n_samples):
    atoms = rng.standard_normal((n_atoms, n_samples))
    return atoms / np.linalg.norm(atoms, axis=1, keepdims=True)


def codes(signals, atoms, n_nonzero):
    return sparse_codes(torch.tensor(signals), torch.tensor(atoms), n_nonzero).numpy()


@given(st.integers(0, 2**32), st.integers(12, 60), st.integers(1, 10))
def test_codes_equal_scikit_learns(seed, n_atoms, n_nonzero):
    rng = np.random.default_rng(seed)
    atoms, signals = unit_atoms(rng, n_atoms, 20), rng.standard_normal((7, 20))
    expected = orthogonal_mp(atoms.T, signals.T, n_nonzero_coefs=n_nonzero).T
    np.testing.assert_allclose(codes(signals, atoms, n_nonzero), expected, atol=1e-9)


def test_batching_leaves_the_codes_unchanged(monkeypatch):
    rng = np.random.default_rng(0)
    atoms, signals = unit_atoms(rng, 30, 20), rng.standard_normal((11, 20))
    whole = codes(signals, atoms, 5)
    monkeypatch.setattr(pursuit, "_CPU_VALUES", 4 * 5 * 30)
    np.testing.assert_allclose(codes(signals, atoms, 5), whole)


def test_the_pursuit_stops_once_a_signal_is_matched():
    atoms = unit_atoms(np.random.default_rng(0), 30, 40)
    true = np.zeros((2, 30))
    true[1, [3, 17]] = 2, -1
    found = codes(true @ atoms, atoms, 8)
    np.testing.assert_allclose(found, true, atol=1e-12)
    assert np.count_nonzero(found) == 2


def test_repeated_atoms_give_the_least_squares_fit():
    rng = np.random.default_rng(0)
    distinct, signals = unit_atoms(rng, 3, 20), rng.standard_normal((4, 20))
    atoms = np.r_[distinct, distinct]
    expected = signals @ np.linalg.pinv(distinct) @ distinct
    np.testing.assert_allclose(codes(signals, atoms, 6) @ atoms, expected, atol=1e-9)
