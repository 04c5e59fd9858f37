import numpy as np
import pytest
import torch

from bsm.baselines.fdm_cma import common_matrix
from bsm.baselines.fdm_cma.common_matrix import Hyperparameters, fit_common_matrices, principal_axes
from bsm.errors import InputError
from tests.baselines.fake_cuda import CUDA, fake_cuda

CPU = torch.device("cpu")
RNG = np.random.default_rng(0)
CLASSES = np.repeat([0, 1, 2], [6, 9, 4])
TRAIN = RNG.standard_normal((len(CLASSES), 7, 12)) + RNG.standard_normal((3, 7, 12))[CLASSES]
TEST = RNG.standard_normal((5, 7, 12))
GROUPS = [TRAIN[k == CLASSES] for k in range(3)]


def plain_axes(groups, d):
    scatter = sum((m - group.mean(0)).T @ (m - group.mean(0)) for group in groups for m in group)
    return np.linalg.eigh(scatter)[1][:, ::-1][:, :d]


def plain_distance(features, test):
    """The paper's equations 19 to 26: Gram-Schmidt, then the gap between common matrices."""
    basis = []
    for feature in features[1:]:
        difference = feature - features[0]
        difference = difference - sum(np.trace(difference.T @ q) * q for q in basis)
        basis.append(difference / np.linalg.norm(difference))

    def common(matrix):
        return matrix - sum(np.trace(matrix.T @ q) * q for q in basis)

    return np.linalg.norm(common(test) - common(features[0])) ** 2


def fit(*settings, train=TRAIN, classes=CLASSES):
    grid = [Hyperparameters(*settings)]
    return fit_common_matrices([torch.tensor(train)], torch.tensor(classes), grid, CPU)[0]


@pytest.mark.parametrize("projection", ["own", "own_residual", "shared"])
def test_distances_equal_the_papers_equations(projection):
    expected = np.zeros((len(TEST), 3))
    for k, group in enumerate(GROUPS):
        axes = plain_axes(GROUPS if projection == "shared" else [group], 3)
        for i, test in enumerate(TEST):
            expected[i, k] = plain_distance(group @ axes, test @ axes)
            if projection == "own_residual":
                offset = test - group.mean(0)
                expected[i, k] += np.linalg.norm(offset - offset @ axes @ axes.T) ** 2
    np.testing.assert_allclose(fit(projection, 3, None)(torch.tensor(TEST)), expected)


def test_the_audit_projects_with_the_true_class():
    model, truth = fit("own", 3, None), [0, 1, 2, 1, 0]
    axes = model.axes.numpy()
    expected = [
        [plain_distance(group @ axes[k], test @ axes[true]) for k, group in enumerate(GROUPS)]
        for test, true in zip(TEST, truth, strict=True)
    ]
    found = model.audit_distances(torch.tensor(TEST), torch.tensor(truth))
    np.testing.assert_allclose(found, expected)


def test_rank_zero_is_the_distance_to_the_mean():
    expected = [[np.sum((test - group.mean(0)) ** 2) for group in GROUPS] for test in TEST]
    np.testing.assert_allclose(fit("own_residual", 3, 0)(torch.tensor(TEST)), expected)


def test_repeated_examples_add_no_direction():
    doubled = fit("own", 3, None, train=np.r_[TRAIN, TRAIN], classes=np.r_[CLASSES, CLASSES])
    torch.testing.assert_close(doubled(torch.tensor(TEST)), fit("own", 3, None)(torch.tensor(TEST)))


def test_a_subspace_that_fills_the_space_is_refused():
    with pytest.raises(InputError, match="span all 7 features"):
        fit("own", 1, None)


def test_axes_of_long_signals_keep_nearly_all_that_the_exact_ones_do(monkeypatch):
    rows = np.random.default_rng(1).standard_normal((40, 10, 300)) / np.arange(1, 301) ** 0.25
    exact = principal_axes([torch.tensor(rows)], 20, CPU).numpy()
    monkeypatch.setattr(common_matrix, "_EXACT_COLUMNS", 100)
    quick = principal_axes([torch.tensor(rows)], 20, CPU).numpy()
    np.testing.assert_allclose(quick.T @ quick, np.eye(20), atol=1e-9)
    assert np.sum((rows @ quick) ** 2) > 0.995 * np.sum((rows @ exact) ** 2)


@pytest.mark.parametrize("exact_columns", [1024, 10])
@pytest.mark.parametrize("projection", ["own", "shared"])
def test_batches_on_a_small_gpu_give_the_same_distances(monkeypatch, projection, exact_columns):
    monkeypatch.setattr(common_matrix, "_EXACT_COLUMNS", exact_columns)
    rng, grid = np.random.default_rng(2), [Hyperparameters(projection, 2, 3)]
    matrices = torch.tensor(rng.standard_normal((90, 7, 40)))
    classes, untouched = torch.tensor(rng.integers(3, size=90)), matrices.clone()
    (whole,) = fit_common_matrices([matrices], classes, grid, CPU)
    assert torch.equal(matrices, untouched)
    with fake_cuda(matrices.nbytes // 3):
        batches = (batch.to(CUDA) for batch in matrices.split(7))
        (model,) = fit_common_matrices(batches, classes, grid, CUDA)
        distances = model(matrices[:5].to(CUDA)).cpu()
    torch.testing.assert_close(distances, whole(matrices[:5]))
