import numpy as np
import pytest

from bsm.baselines.omp.dictionaries import gabor_dictionary, ksvd_dictionary, learned_dictionary


@pytest.mark.parametrize(
    "learn",
    [
        lambda signals: ksvd_dictionary(signals, 20, n_nonzero=2, seed=0, n_iterations=20),
        lambda signals: learned_dictionary(signals, 20, seed=0),
    ],
    ids=["ksvd", "learned"],
)
def test_learning_finds_the_atoms_that_made_the_signals(learn):
    rng = np.random.default_rng(0)
    true = rng.standard_normal((16, 30))
    true /= np.linalg.norm(true, axis=1, keepdims=True)
    used = true[rng.integers(16, size=(3000, 2))]
    signals = (used * rng.choice([-1, 1], (3000, 2, 1)) * rng.uniform(1, 2, (3000, 2, 1))).sum(1)
    atoms = learn(signals)
    np.testing.assert_allclose(np.linalg.norm(atoms, axis=1), 1)
    assert (np.abs(true @ atoms.T).max(1) > 0.97).sum() >= 12


def test_ksvd_copes_with_a_few_flat_signals():
    atoms = ksvd_dictionary(np.zeros((3, 10)), 6, n_nonzero=2, seed=0)
    np.testing.assert_allclose(np.linalg.norm(atoms, axis=1), 1)


@pytest.mark.parametrize("n_atoms", [62, 1000])
def test_gabor_atoms_are_distinct_and_reach_every_sample(n_atoms):
    atoms = gabor_dictionary(n_atoms, 100, (0.012, 0.5), 0.25)
    np.testing.assert_allclose(np.linalg.norm(atoms, axis=1), 1)
    assert np.abs(atoms @ atoms.T - np.eye(n_atoms)).max() < 1 - 1e-6
    assert np.abs(atoms).max(0).min() > 0.1
