import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import bsm
from bsm.datasets.catalog import load_database
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.evaluation.waves import MARKS, mark_errors_ms
from bsm.inference.annotator import Annotator
from bsm.inference.waves import read_waves
from bsm.labels import BEAT_CLASSES, FURTHER_ROWS, WAVE_ROWS
from bsm.maps.fuse import lead_weights

ROWS = (*BEAT_CLASSES, "none", "noise", *WAVE_ROWS, *FURTHER_ROWS)


def p_waves(*leads, top=1.0, noisy=(), dead=slice(0)):
    """Read 2 s of maps, each with one P wave as it is taught, whose peak is a third of the way."""
    maps, time_s = torch.zeros(len(leads), len(ROWS), 72), torch.arange(72) / 36
    signals, mask = torch.zeros(len(leads), 720), torch.zeros(len(leads), 72, dtype=torch.bool)
    for lead, (start_s, end_s) in enumerate(leads):
        depth_s = torch.minimum(time_s - start_s, end_s - time_s)
        maps[lead, ROWS.index("p_extent")] = top * (0.5 + depth_s / 0.056).clamp(0, 1)
        maps[lead, ROWS.index("noise")] = float(lead in noisy)
        corners = 360 * np.array([start_s, (2 * start_s + end_s) / 3, end_s])
        signals[lead] = torch.tensor(np.interp(np.arange(720), corners, [0, -1, 0]))
    mask[:, dead] = True
    weights = lead_weights(maps, ROWS).numpy()
    return read_waves(maps.numpy(), ROWS, weights, signals.numpy(), mask.numpy()).p


@given(st.floats(0.2, 1.5), st.floats(0.09, 0.2))
def test_marks_are_read_between_the_columns(start_s, length_s):
    ((onset_s, peak_s, end_s),) = p_waves((start_s, start_s + length_s))
    assert (onset_s, end_s) == pytest.approx((start_s, start_s + length_s), abs=1e-3)
    assert peak_s == pytest.approx(start_s + length_s / 3, abs=0.01)


def test_readable_leads_give_the_earliest_onset_and_the_latest_end():
    marks = p_waves((1, 1.12), (0.98, 1.1), (0.9, 1.3), noisy=[2])
    np.testing.assert_allclose(marks, [[0.98, 1.04, 1.12]], atol=0.005)


def test_a_wave_that_is_faint_or_cut_off_gets_no_mark():
    assert not len(p_waves((1, 1.1), top=0.6))
    assert not len(p_waves((-0.05, 0.1)))
    assert not len(p_waves((1, 1.2), dead=slice(41, 60)))


def test_chunking_leaves_the_waves_and_the_seconds_unchanged():
    recording, annotator = simulate_record(1, 140, rhythms=["N"]).recording, Annotator(None, "cpu")
    whole, chunked = (annotator.annotate([recording], chunk_s)[0] for chunk_s in (1800, 40))
    for ours, expected in zip(chunked.waves, whole.waves, strict=True):
        assert len(expected) > 0.9 * len(whole.beats)
        np.testing.assert_allclose(ours[:, ::2], expected[:, ::2], atol=0.005)
    assert whole.seconds.scores.shape == (140, len(bsm.labels.DETAILS))
    np.testing.assert_allclose(chunked.seconds.quality, whole.seconds.quality, atol=0.02)


def test_marks_lie_near_the_cardiologists(real_data):
    records = load_database("ludb", real_data("ludb"))[:20]
    found = [own.table("waves") for own in Annotator().annotate([r.recording for r in records])]
    for name, (label, edge) in MARKS.items():
        errors_ms = np.concatenate(
            [
                mark_errors_ms(record.waves, name, waves[edge][waves.label == label].to_numpy())
                for record, waves in zip(records, found, strict=True)
            ]
        )
        assert np.isfinite(errors_ms).mean() > 0.85, name
        assert np.nanmedian(np.abs(errors_ms)) < 15, name


def test_an_arrays_rows_are_leads_and_a_tensor_may_need_gradients():
    signal = simulate_record(0, 8, 250, rhythms=["N"]).recording.signal
    leads = torch.tensor(np.stack([0 * signal, signal]), requires_grad=True)
    found = bsm.annotate(leads, fs=250)
    assert len(found.summary.leads) == 2
    assert len(found.beats) == len(bsm.annotate(signal, fs=250).beats) > 4
    with pytest.warns(bsm.InputWarning, match="only 3 of its 4 leads"):
        bsm.annotate(np.tile(signal, (4, 1)), fs=250)
