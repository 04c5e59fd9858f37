import numpy as np
import pytest

from bsm.datasets.catalog import load_database
from bsm.datasets.details import second_targets
from bsm.errors import InputError


def test_vfdb_has_one_spelling_for_each_rhythm_and_no_beats(tmp_path, write_record):
    notes = [(0, "+", "(NSR"), (200, "+", "(VFIB"), (400, "+", "(VT"), (600, "+", "(VFL")]
    write_record(tmp_path / "vfdb" / "418", notes=notes)
    (record,) = load_database("vfdb", tmp_path)
    assert [episode.label for episode in record.episodes] == ["N", "VF", "VT", "VFL"]
    assert [(span.start_s, span.end_s) for span in record.flutter] == [(2, 4), (6, 10)]
    assert record.beats is None


@pytest.mark.parametrize(("duration_s", "alarm_s"), [(330, 300), (300, 300), (60, 60)])
def test_cinc2015_ends_at_the_alarm(tmp_path, write_record, duration_s, alarm_s):
    base = tmp_path / "cinc2015" / "training" / "a103l"
    comments = ["Asystole", "False alarm"]
    signal = write_record(base, ["II", "PLETH"], n_samples=100 * duration_s, comments=comments)
    (record,) = load_database("cinc2015", tmp_path)
    np.testing.assert_array_equal(record.recording.signal, signal[: 100 * alarm_s, 0][-6000:])
    assert [(e.start_s, e.end_s, e.label) for e in record.episodes] == [(50, 60, "false Asystole")]
    write_record(base)
    with pytest.raises(InputError, match="no alarm"):
        load_database("cinc2015", tmp_path)


def test_nsrdb_drops_artefacts_and_beats_past_the_signal_in_silence(tmp_path, write_record):
    write_record(tmp_path / "nsrdb" / "16265", notes=[(5, "|", ""), (9, "N", ""), (5000, "N", "")])
    (record,) = load_database("nsrdb", tmp_path)
    assert record.beats.samples.tolist() == [9]


def test_ecgiddb_gives_the_raw_signal_and_each_strips_person(tmp_path, write_record):
    for name in ("rec_1", "rec_2"):
        signal = write_record(tmp_path / "ecgiddb" / "Person_01" / name, ["ECG I", "filtered"])
    first, second = load_database("ecgiddb", tmp_path)
    assert (second.id, first.patient) == ("ecgiddb/Person_01/rec_2", "ecgiddb/Person_01")
    np.testing.assert_array_equal(second.recording.signal, signal[:, 0])


@pytest.mark.parametrize("name", ["vfdb", "cinc2015", "nsrdb", "ecgiddb"])
def test_a_real_copy_is_read(real_data, name):
    records = load_database(name, real_data(name))
    assert len({record.id for record in records}) == len(records) > 5
    for record in records:
        ends_s = [episode.end_s for episode in record.episodes]
        assert ends_s[-1:] == ([] if name == "ecgiddb" else [record.recording.duration_s])


def test_cinc2015s_other_signals_are_noise_and_stay_with_their_patient(tmp_path, write_record):
    comments = ["Asystole", "False alarm"]
    base, leads = tmp_path / "cinc2015" / "a103l", ["II", "V", "PLETH", "RESP"]
    signals = write_record(base, leads, comments=comments)
    records = load_database("cinc2015:not_ecg", tmp_path)
    assert {record.patient for record in records} == {"cinc2015/a103l"}
    assert len({record.id for record in records}) == 2
    for record, signal in zip(records, signals.T[2:], strict=True):
        assert record.recording.signal == pytest.approx(signal)
        assert (second_targets(record, 10)[0] == np.eye(16)[14]).all()
