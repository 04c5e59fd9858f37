import torch

from bsm.training.muon import Muon, orthogonalise


def test_the_direction_is_near_the_nearest_orthogonal_matrix():
    matrices = torch.randn(2, 40, 16, generator=torch.manual_seed(0))
    u, _, v = torch.linalg.svd(matrices, full_matrices=False)
    assert torch.cosine_similarity(orthogonalise(matrices).flatten(), (u @ v).flatten(), 0) > 0.97


def test_it_fits_matrices_and_vectors_and_resumes():
    torch.manual_seed(0)
    layer, x, target = torch.nn.Linear(16, 16), torch.randn(64, 16), torch.nn.Linear(16, 16)
    optimizer = Muon(layer.parameters(), lr=0.01)
    for step in range(300):
        optimizer.zero_grad()
        (layer(x) - target(x).detach()).square().mean().backward()
        optimizer.step()
        if step == 5:
            optimizer.load_state_dict(optimizer.state_dict())
    torch.testing.assert_close(layer.weight, target.weight, atol=0.03, rtol=0)
    torch.testing.assert_close(layer.bias, target.bias, atol=0.03, rtol=0)
