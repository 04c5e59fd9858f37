import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bsm.errors import InputError
from bsm.io import edf
from bsm.io.reading import read

KINDS = {"edf": (edfio.Edf, edfio.EdfSignal), "bdf": (edfio.Bdf, edfio.BdfSignal)}


def content(millivolts, kind="edf", fs=250):
    file, signal = KINDS[kind]
    breathing = signal(np.sin(np.arange(round(len(millivolts) / fs * 10))), 10, label="Resp")
    heart = signal(millivolts * 1000, fs, label="EKG II", physical_dimension="uV")
    patient = edfio.Patient(name="Jane_Doe")
    return file([breathing, heart], patient=patient, annotations=[]).to_bytes()


def patched(data, at, field):
    return data[:at] + field + data[at + len(field) :]


def with_onsets(data, kind, onsets):
    data = patched(data, 192, kind.upper().encode() + b"+D")
    for second, onset in reversed(list(enumerate(onsets))):
        data = data.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % onset)
    return data


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fs", [250, 128.5])
def test_slices_are_in_millivolts(tmp_path, monkeypatch, ecg, kind, fs):
    monkeypatch.setattr(edf, "_BLOCK_BYTES", 1500)
    (tmp_path / "study.csv").write_bytes(content(ecg(fs), kind, fs))
    recording = read(tmp_path / "study.csv")
    assert (recording.fs, recording.lead, recording.name) == (fs, "EKG II", "study")
    for span in (slice(None), slice(249, 751), slice(-1, None)):
        assert_allclose(recording.signal[span], ecg(fs)[span], atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_discontinuous_records_keep_their_times(tmp_path, ecg, kind):
    (tmp_path / "a").write_bytes(with_onsets(content(ecg(), kind), kind, [0, 1, 4, 5, 6, 9]))
    gap = np.full(500, np.nan)
    expected = np.r_[ecg()[:500], gap, ecg()[500:1250], gap, ecg()[1250:]]
    signal = read(tmp_path / "a").signal
    assert_allclose(signal[:], expected, atol=1e-4)
    assert_allclose(signal[900:2300], expected[900:2300], atol=1e-4)


def test_an_uncounted_file_is_read_to_its_last_whole_record(tmp_path, ecg):
    (tmp_path / "a").write_bytes(patched(content(ecg()), 236, b"-1      ")[:-10])
    assert_allclose(read(tmp_path / "a").signal[:], ecg()[:1250], atol=1e-4)


def test_latin_1_microvolts(tmp_path, ecg):
    (tmp_path / "a").write_bytes(content(ecg()).replace(b"uV      ", b"\xb5V      "))
    assert_allclose(read(tmp_path / "a").signal[:], ecg(), atol=1e-4)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:100], "cut off"),
        (lambda data: data[:400], "cut off"),
        (lambda data: patched(data, 236, b"99999999"), "cut off"),
        (lambda data: patched(data, 236, b"Jane_Doe"), "damaged"),
        (lambda data: patched(data, 244, b"0       "), "damaged"),
        (lambda data: patched(data, 244, b"10      "), "too low"),
        (lambda data: patched(data, 252, b"9999"), "limit of 256"),
        (lambda data: data.replace(b"EKG II", b"EEG Cz"), "no channel is named as an ECG"),
        (lambda data: with_onsets(data, "edf", [0, 1, 2, 3, 4, 0]), "out of order"),
        (lambda data: with_onsets(data, "edf", []).replace(b"+3\x14", b"?3\x14"), "does not say"),
    ],
)
def test_refusals(tmp_path, ecg, damage, cause):
    (tmp_path / "a.edf").write_bytes(damage(content(ecg())))
    with pytest.raises(InputError, match=cause) as refusal:
        read(tmp_path / "a.edf")
    assert "Jane" not in str(refusal.value).removeprefix(str(tmp_path))
