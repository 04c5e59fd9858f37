import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from bsm.errors import InputError
from bsm.nets import beat_table as columns
from bsm.training.rhythm.table_windows import change_rate, reshape_waves, vary_tables
from bsm.training.rhythm.variation import RateLabels, Variation

GROUPS = ("AFIB", "GSVT", "SB", "SR")


def table(rate_bpm, n_beats=8, n_padding=3):
    rows = torch.zeros(1, n_beats + n_padding, columns.WAVE.stop)
    rows[0, :n_beats] = torch.rand(n_beats, rows.shape[2], generator=torch.manual_seed(0)) + 0.1
    rows[0, :n_beats, columns.TIME] = 30 + torch.arange(n_beats) * 60 / rate_bpm
    return rows


@pytest.mark.parametrize(
    ("labels", "before", "rate_bpm", "speed", "after", "new_bpm"),
    [
        (GROUPS, {"SB"}, 55, 1.05, {"SB"}, 57.75),
        (GROUPS, {"SB"}, 55, 1.1, {"SR"}, 60.5),
        (GROUPS, {"SR"}, 64, 0.9, {"SB"}, 57.6),
        (GROUPS, {"SR"}, 95, 1.1, {"GSVT"}, 104.5),
        (GROUPS, {"GSVT"}, 105, 0.9, {"SR"}, 94.5),
        (GROUPS, {"AFIB"}, 95, 1.1, {"AFIB"}, 104.5),
        (("N", "AFIB"), {"N"}, 55, 1.2, {"N"}, 66),
        # The rate does not give the label, the label is a set, or the new one is not learned.
        (GROUPS, {"SB"}, 70, 1.1, {"SB"}, 70),
        (GROUPS, {"SB", "SR"}, 59, 1.2, {"SB", "SR"}, 59),
        (("SB", "SR"), {"SR"}, 95, 1.1, {"SR"}, 95),
        (("SR", "ST"), {"ST"}, 104, 0.9, {"ST"}, 104),
    ],
)
def test_a_label_follows_the_new_rate(labels, before, rate_bpm, speed, after, new_bpm):
    tables, allowed = table(rate_bpm), torch.tensor([[label in before for label in labels]])
    (allowed,) = change_rate(tables, allowed, RateLabels(labels), torch.tensor([speed]))
    assert {label for label, right in zip(labels, allowed, strict=True) if right} == after
    assert 60 / tables[0, :8, columns.TIME].diff().mean() == pytest.approx(new_bpm, abs=0.01)


@given(speed=st.floats(0.6, 1.7), gain=st.floats(0.2, 5))
def test_reshaped_waves_equal_numpys_interpolation(speed, gain):
    tables, original = table(70), table(70)
    reshape_waves(tables, torch.tensor([speed]), torch.tensor([gain]))
    steps = np.arange(columns.WAVE_SAMPLES) - columns.WAVE_BEFORE
    expected = [gain * np.interp(steps * speed, steps, row) for row in original[0, :, columns.WAVE]]
    np.testing.assert_allclose(tables[0, :, columns.WAVE], expected, atol=1e-4)
    assert torch.equal(tables[..., : columns.WAVE.start], original[..., : columns.WAVE.start])


def test_padding_stays_padding_and_windows_without_beats_stay_finite():
    tables = torch.cat([table(70), table(70, 1, 10), table(70, 0, 11)])
    padding = tables[..., columns.STRENGTH] == 0
    allowed = torch.eye(4, dtype=torch.bool)[1:]
    allowed = vary_tables(tables, allowed, Variation(True, 0.5, 0.5), RateLabels(GROUPS))
    assert not tables[padding].any()
    assert tables.isfinite().all()
    assert allowed.sum(1).tolist() == [1, 1, 1]


@pytest.mark.parametrize("settings", [{"rate": -1}, {"waves": "much"}, {"polarity": "no"}])
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(InputError, match=f"rhythm.vary.{next(iter(settings))}="):
        Variation(**settings)
