import torch
from hypothesis import given
from hypothesis import strategies as st

from bsm.training.rhythm.map_windows import MapWindow, MapWindows
from bsm.training.rhythm.variation import Variation

ROWS = ("N", "V", "none")


def sampler(windows, labels, answers, **settings):
    allowed = torch.tensor([[label == answer for label in labels] for answer in answers])
    return MapWindows(windows, ROWS, labels, allowed, torch.ones(len(windows)), **settings)


def numbered(n_columns, start):
    """An episode whose every score is its column's number."""
    return torch.arange(start, start + n_columns).float()[:, None].expand(-1, len(ROWS))


def test_without_variation_a_window_is_drawn_as_it_is():
    window = MapWindow(numbered(900, 0), 360, 360, 70)
    assert torch.equal(sampler([window], "ab", "a").draw(2)["input"][1], window.image)


@given(rate=st.floats(0, 0.5), shift_s=st.floats(0, 20), spare=st.integers(0, 400))
def test_a_varied_window_is_an_even_stretch_of_its_own_episode(rate, shift_s, spare):
    torch.manual_seed(0)
    starts = (1000, 3000)
    windows = [MapWindow(numbered(360 + spare, start), spare // 2, 360, 70) for start in starts]
    variation = Variation(rate=rate, shift_s=shift_s)
    batch = sampler(windows, "ab", "ab", variation=variation).draw(16)
    columns = batch["input"][..., 0] - torch.tensor(starts)[batch["allowed"].int().argmax(1), None]
    assert 0 <= columns.min() <= columns.max() <= 359.1 + spare
    steps = columns[:, :-1].diff()
    torch.testing.assert_close(steps, steps[:, :1].expand_as(steps), atol=0.01, rtol=0)
    assert steps.log().abs().max() <= rate + 0.01


def test_a_stretched_sinus_rhythm_is_named_by_its_new_rate():
    torch.manual_seed(0)
    window = MapWindow(numbered(720, 0), 0, 360, 58)
    batch = sampler([window], ("SB", "SR"), ["SB"], variation=Variation(rate=0.2)).draw(200)
    rates_bpm = 58 * (batch["input"][:, -1, 0] - batch["input"][:, 0, 0]) / 359
    assert torch.equal(batch["allowed"][:, 1], rates_bpm >= 60)
    assert 40 < batch["allowed"][:, 1].sum() < 160


def test_an_episode_is_stored_once_and_a_long_record_is_cropped():
    episode = numbered(5000, 0)
    windows = sampler([MapWindow(episode, first, 4000, 70) for first in range(9)], "ab", "a" * 9)
    assert len(windows.values) == 5001
    assert windows.draw(2)["input"].shape == (2, 1080, 3)
