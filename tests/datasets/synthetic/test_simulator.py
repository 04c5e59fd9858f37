import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bsm.datasets.synthetic.remix import remix_records
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.labels import BEAT_CLASS


def test_a_seed_is_a_patient():
    first, again, other = (simulate_record(seed, 20) for seed in (5, 5, 6))
    np.testing.assert_array_equal(first.recording.signal, again.recording.signal)
    assert first.patient != other.patient
    assert abs(np.corrcoef(first.recording.signal, other.recording.signal)[0, 1]) < 0.5


@given(st.integers(0, 10_000), st.floats(5, 60), st.sampled_from([128, 360, 513.6]))
def test_labels_fit_the_signal(seed, duration_s, fs):
    record = simulate_record(seed, duration_s, fs)
    assert np.isfinite(record.recording.signal).all()
    assert (np.diff(record.beats.samples) > 0.2 * fs).all()
    assert (record.beats.samples < len(record.recording.signal)).all()
    edges = [edge for episode in record.episodes for edge in (episode.start_s, episode.end_s)]
    assert (edges[0], edges[1:-1:2], edges[-1]) == (0, edges[2::2], duration_s)


def test_af_is_irregular_and_ectopic_beats_are_early():
    early, steps = {"N": [], "S": [], "V": [], "F": []}, {"N": [], "AFIB": []}
    for seed in range(30):
        for rhythm in steps:
            beats = simulate_record(seed, 60, rhythms=[rhythm]).beats
            intervals = np.diff(beats.samples) / np.median(np.diff(beats.samples))
            steps[rhythm].append(np.median(np.abs(np.diff(intervals))))
            for symbol, interval in zip(beats.labels[1:], intervals, strict=True):
                early[BEAT_CLASS[symbol]] += [interval] * (rhythm == "N")
    assert np.median(steps["AFIB"]) > 2 * np.median(steps["N"])
    assert max(np.median(early["S"]), np.median(early["V"])) < 0.9 * np.median(early["N"])


def test_a_remix_puts_its_hosts_beats_at_the_labelled_times():
    host = simulate_record(0, 120, rhythms=["N", "T"])

    def usual_qrs(record):
        normal = record.beats.samples[[BEAT_CLASS[s] == "N" for s in record.beats.labels]][1:-1]
        return record.recording.signal[normal[:, None] + np.arange(-20, 20)].mean(0)

    remixes = remix_records([host], 3, np.random.default_rng(0))
    assert len(remixes) == 3
    for remix in remixes:
        assert remix.id.startswith("simulated/")
        assert abs(np.corrcoef(usual_qrs(remix), usual_qrs(host))[0, 1]) > 0.9
