"""What labs record. Where a format has a library, we must give what that gives."""

import gzip
import json
import struct
from datetime import UTC, datetime, timedelta

import h5py
import mne
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pyxdf
import scipy.io
import soundfile
from numpy.testing import assert_allclose

import bsm
from bsm.io.formats.hdf5 import check_whole
from bsm.io.reading import count_parts, find_recordings

START = datetime(2025, 3, 4, 9, 30)


def brainvision(folder, signal, data_file="old name.eeg", marks=""):
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={data_file}\nMarkerFile=a.vmrk\nDataFormat=BINARY\nNumberOfChannels=2\n"
        "DataOrientation=MULTIPLEXED\nSamplingInterval=4000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=Cz,,0.1,µV\nCh2=ECG,,0.5,µV\n",
        "utf-8",
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"[Marker Infos]\nMk1=New Segment,,1,1,0,20250304093000000000\n{marks}"
    )
    np.rint(np.c_[signal[::-1], signal] * 2000).astype("<i2").tofile(folder / "a.eeg")
    return folder / "a.vhdr"


def eeglab(folder, signal, apart=True, **stated):
    data = np.float32([signal[::-1], signal]) * 1000
    if apart:
        data.T.tofile(folder / "a.fdt")
    channels = np.rec.fromarrays(
        [["Cz", "ECG"], ["EEG", "ECG"]], dtype=[("labels", "O"), ("type", "O")]
    )
    fields = {"nbchan": 2, "trials": 1, "pnts": len(signal), "srate": 250.0, "xmin": 0.0}
    fields |= {"data": "a.fdt" if apart else data, "chanlocs": channels, "event": []} | stated
    scipy.io.savemat(folder / "a.set", fields if apart else {"EEG": fields}, False)
    return folder / "a.set"


def fif(folder, signal):
    names, kinds = [*(f"MLC{n}" for n in range(300)), "ECG"], ["mag"] * 300 + ["ecg"]
    data = np.zeros((301, len(signal)))
    data[-1] = signal / 1000
    raw = mne.io.RawArray(data, mne.create_info(names, 250, kinds), 500, verbose="error")
    raw.set_meas_date(START.replace(tzinfo=UTC) - timedelta(seconds=2))
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


@pytest.mark.parametrize(
    ("write", "start"),
    [
        (brainvision, START),
        (eeglab, None),
        (lambda folder, signal: eeglab(folder, signal, apart=False), None),
        (fif, START.replace(tzinfo=UTC)),
    ],
)
def test_an_eeg_format_gives_its_ecg_from_any_of_its_files(tmp_path, ecg, write, start):
    path = write(tmp_path, ecg())
    assert find_recordings([tmp_path]) == find_recordings(tmp_path.iterdir()) == [path]
    for file in tmp_path.iterdir():
        found = bsm.read(file)
        assert (found.fs, found.lead, found.start_time) == (250, "ECG", start)
        assert_allclose(found.signal[100:900], ecg()[100:900], atol=1e-6)


def test_a_break_in_a_recording_is_reported(tmp_path, ecg):
    path = brainvision(tmp_path, ecg(), marks="Mk2=New Segment,,700,1,0,20250304094000000000\n")
    with pytest.warns(bsm.InputWarning, match=r"has breaks \(1\)"):
        bsm.read(path)


def test_a_header_cannot_fetch_samples_from_another_folder(tmp_path, ecg):
    (inner := tmp_path / "inner").mkdir()
    paths = brainvision(inner, ecg(), "../a.eeg"), eeglab(inner, ecg(), data="../a.fdt")
    for name in ("a.eeg", "a.fdt"):
        (inner / name).rename(tmp_path / name)
    for path in paths:
        with pytest.raises(bsm.InputError, match=r"is missing|another folder"):
            bsm.read(path)
    with h5py.File(tmp_path / "b.set", "w") as file:
        file["data"] = h5py.ExternalLink("other.h5", "data")
    with pytest.raises(ValueError, match="link"):
        check_whole(tmp_path / "b.set")


@pytest.mark.parametrize(
    ("claim", "cause"),
    [
        ({"nbchan": 10**9}, "limit of 256"),
        ({"pnts": 9999}, "cut off"),
        ({"trials": 2}, "continuous"),
    ],
)
def test_what_eeglab_claims_is_checked(tmp_path, ecg, claim, cause):
    with pytest.raises(bsm.InputError, match=cause):
        bsm.read(eeglab(tmp_path, ecg(), **claim))


def xdf(path, signal, times_s):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, kind, fs, values, channels=""):
        head = (
            f"<info><name>Jane Doe</name><type>{kind}</type><channel_count>1</channel_count>"
            f"<nominal_srate>{fs}</nominal_srate><channel_format>double64</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        samples = b"".join(
            struct.pack("<Bdd", 8, *own) for own in zip(times_s, values, strict=False)
        )
        prefix = struct.pack("<I", number)
        return chunk(2, prefix + head.encode()) + chunk(
            3, prefix + struct.pack("<BI", 4, len(values)) + samples
        )

    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><datetime>2025-03-04T09:30:00+0000</datetime></info>")
        + stream(1, "ECG", 1, [72] * 6)
        + stream(2, "ECG", 250, 1000 * signal, "<channel><unit>microvolts</unit></channel>")
        + stream(3, "PPG", 250, signal[::-1])
    )
    return path


def test_xdf_gives_what_pyxdf_does_and_keeps_a_dropout(tmp_path, ecg):
    times_s = 900 + np.arange(1500) / 250 + 1.6 * (np.arange(1500) >= 700)
    found = bsm.read(path := xdf(tmp_path / "a.xdf", ecg(), times_s))
    assert (found.fs, found.lead, found.start_time) == (250, "ECG", START.replace(tzinfo=UTC))
    expected = pyxdf.load_xdf(path, synchronize_clocks=False)[0][1]["time_series"][:, 0] / 1000
    assert_allclose(found.signal[:], np.insert(expected, 700, [np.nan] * 400))
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.warns(bsm.InputWarning, match="cut off"):
        assert len(bsm.read(path).signal) == 1900


@pytest.mark.parametrize("sidecar", ["sub-1/func/sub-1_task-a_physio.json", "task-a_physio.json"])
def test_bids_has_its_rate_and_names_beside_or_above_it(tmp_path, ecg, sidecar):
    (path := tmp_path / "sub-1/func/sub-1_task-a_physio.tsv.gz").parent.mkdir(parents=True)
    rows = "".join(f"{value}\t{1000 * value}\t{n % 2}\n" for n, value in enumerate(ecg()))
    path.write_bytes(gzip.compress(rows.encode()))
    stated = {"SamplingFrequency": 250, "Columns": ["respiratory", "cardiac", "trigger"]}
    (tmp_path / sidecar).write_text(json.dumps(stated | {"cardiac": {"Units": "uV"}}))
    for name in ("participants.tsv", "sub-1/sub-1_T1w.nii.gz", "sub-1/sub-1_task-a_events.tsv"):
        (tmp_path / name).write_text("1\n")
    assert find_recordings([tmp_path]) == [path]
    found = bsm.read(path)
    assert (found.fs, found.lead) == (250, "cardiac")
    assert_allclose(found.signal[:], ecg())


def test_wav_is_ecg_unless_its_rate_or_its_name_says_otherwise(tmp_path, ecg):
    for name, fs in {"ECG_I": 256, "voice": 44100, "respiration_thoracic": 128}.items():
        soundfile.write(tmp_path / f"{name}.wav", ecg() / 2, fs)
    found = bsm.read(tmp_path / "ECG_I.wav")
    assert found.fs == 256
    assert_allclose(found.signal[50:], soundfile.read(tmp_path / "ECG_I.wav")[0][50:])
    for name, cause in {"voice": "is sound", "respiration_thoracic": "no channel"}.items():
        with pytest.raises(bsm.InputError, match=cause):
            bsm.read(tmp_path / f"{name}.wav")
    assert bsm.read(tmp_path / "voice.wav", lead=0).fs == 44100
    assert tmp_path / "voice.wav" not in find_recordings([tmp_path])


STEPS = np.arange(1500) * np.timedelta64(4, "ms")


@pytest.mark.parametrize(
    ("further", "metadata", "start"),
    [
        ({"time": np.arange(1500) / 250}, {}, None),
        ({"at": np.datetime64(START) + STEPS}, {}, START),
        (
            {"at": pa.array(np.datetime64(START) + STEPS, pa.timestamp("us", "UTC"))},
            {},
            START.replace(tzinfo=UTC),
        ),
        ({"elapsed": STEPS, "blob": [b"\xff"] * 1500}, {}, None),
        ({"sampling_rate": [250] * 1500}, {}, None),
        ({"name": ["Jane\nDoe"] * 1500}, {"fs": "250"}, None),
    ],
)
def test_parquet_is_a_table_like_any_other(tmp_path, ecg, further, metadata, start):
    table = pa.table(further | {"ppg": ecg()[::-1], "ecg": np.float32(ecg())}, metadata=metadata)
    pq.write_table(table, tmp_path / "a.parquet")
    found = bsm.read(tmp_path / "a.parquet")
    assert (found.fs, found.lead, found.start_time) == (250, "ecg", start)
    assert_allclose(found.signal[:], np.float32(ecg()), rtol=1e-12)


def test_parquet_can_have_a_recording_in_each_row(tmp_path, ecg):
    table = pa.table({"fs": [250, 500], "signal": [ecg().tolist(), ecg(500).tolist()]})
    pq.write_table(table, path := tmp_path / "a.parquet")
    assert count_parts(path) == 2
    found = bsm.read(path, part=2)
    assert found.fs == 500
    assert_allclose(found.signal[:], ecg(500))
    pq.write_table(pa.table({"fs": [250], "leads": [[ecg().tolist()] * 2]}), path)
    with pytest.raises(bsm.InputError, match="lists of lists"):
        bsm.read(path)


def test_a_text_that_parquet_repeats_counts_each_time(tmp_path):
    notes = pa.DictionaryArray.from_arrays([0] * 9999, ["a" * 10**6])
    pq.write_table(pa.table({"note": notes}), tmp_path / "a.parquet", store_schema=False)
    with pytest.raises(bsm.InputError, match="unpacks to more"):
        bsm.read(tmp_path / "a.parquet")


@pytest.mark.parametrize(
    "variables",
    [
        lambda x: {"signal": x, "header": {"desc": ["PPG", "II "], "freq": 250}},
        lambda x: {"d": x, "info": [{"Description": "PPG"}, {"Description": "II"}], "fsample": 250},
        lambda x: {"data": x, "labels": ["PPG", "II"], "samples_per_second": 250},
        lambda x: {"II": x[:, 1], "org_sample_rate": 400, "curr_sample_rate": 250},
    ],
)
def test_matlab_has_names_and_rates_in_many_places(tmp_path, ecg, variables):
    scipy.io.savemat(tmp_path / "a.mat", variables(np.c_[ecg()[::-1], ecg()]))
    found = bsm.read(tmp_path / "a.mat")
    assert (found.fs, found.lead) == (250, "II")
    assert_allclose(found.signal[:], ecg())
