import warnings
from datetime import UTC, datetime, time

import numpy as np
import pytest

import bsm


def rows(signal, line, other=None, header=""):
    """250 Hz, with another line each second."""
    lines = [header] if header else []
    for i, value in enumerate(signal):
        times = {"i": i, "t": i / 250, "ms": 4 * i, "minutes": i / 15000, "hours": i / 9e5}
        lines.append(line.format(**times, x=value, slow=np.sin(i / 200), spiky=signal[-i]))
        if other and i % 250 == 100:
            lines.append(other.format(t=i / 250 + 0.001, ms=4 * i))
    return "\n".join([*lines, ""])


BIOPAC = "a.acq\n4 msec/sample\n2 channels\nRSP\nVolts\nECG100C\nmV\n"
LAYOUTS = {
    "kinds": ("{t},ECG,{x}", "{t},Heart Rate,74", "time,source,value"),
    "kinds by code": ("{t},1,{x}", "{t},2,74", "time,type,value"),
    "kinds with no header": ("ECG,{t},{x}", "HR,{t},74"),
    "kinds in columns": ("{t},{x},", "{t},,74", "time,ecg,hr"),
    "leads in rows": ("{t},I,{slow}\n{t},II,{x}", None, "time,lead,value"),
    "biopac": ("{slow}\t{x}\t", None, BIOPAC + "CH1\tCH2\t\n1500\t1500\t"),
    "minutes": ("{minutes:.6g}\t{slow}\t{x}", None, BIOPAC + "min\tCH1\tCH2\n\t1500\t1500"),
    "milliSec": ("{ms},{x}", None, "milliSec,CH1"),
    "units": ("{ms}\t128\t{x}", None, "Timestamp\tECG_Status1\tECG_LA-RA\nms\tno_units\tmV"),
    "listed": ("{t},{slow},{x}", None, "Channel 1: Resp\nChannel 2: ECG\ntime,ch1,ch2"),
    "labchart": (
        "{t}\t{slow}\t{x}",
        None,
        "Interval=\t0.004 s\nChannelTitle=\tResp\tECG\nRange=\t10 V\t2 mV",
    ),
    "labels": ("Resp:{slow:.3f}, ECG: {x}", "BPM:74"),
    "serial monitor": ("09:30:{t:06.3f} -> {x}",),
    "kinds by a letter": ("E,{ms},{x}", "H,{ms},74", "record,time (ms),value"),
    "kinds by a bare code": ("{t},0,{x}", "{t},1,74", "time,flag,value"),
    "a reading among the rows": ("{t},{x}", "HR,74", "time,ecg"),
    "a reading among the lines": ("{x}", "BPM = 74", "# fs=250"),
    "kinds in columns with no time": ("{x},", ",74", "# fs=250\necg,hr"),
    "biopac with no header": ("{slow}\t{x}\t", None, BIOPAC.strip()),
    "biopac counts": ("{slow}\t{x}", None, BIOPAC + "CH1\tCH2\n1500 samples\t1500 samples"),
    "interval": ("{x}", None, "Sampling period (ms),4\nECG"),
    "interval as dt": ("{x}", None, "# dt = 0.004 s"),
    "interval per sample": ("{x}", None, "ms/sample: 4\nECG"),
    "hours": ("{hours:.7g},{x}", None, "Time (h),ECG"),
    "names above numbers": ("{t},{spiky},{x}", None, ",EMG,ECG\nTime,CH1,CH2\ns,mV,mV"),
    "types": ("{ms},{spiky},{x}", None, "Time,EMG,ECG\nCAL,CAL,CAL\nmSecs,mVolts,mVolts"),
    "listed columns": ("{t},{spiky},{x}", None, "Column 1: Time\nColumn 2: EMG\nColumn 3: ECG"),
    "labels after a time": ("{t} ECG:{x}",),
    "labels with units": ("Time: {ms} ms, ECG: {x} mV",),
    "printed bytes": ("b'{t},{x}\\r\\n'",),
    "ragged": ("{ms}\t{i} {x}\n",),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_ecg_is_found_at_its_rate(tmp_path, ecg, layout):
    signal = ecg(seconds=6)
    (path := tmp_path / "a.txt").write_text(rows(signal, *LAYOUTS[layout]))
    is_damaged = layout.startswith(("labels", "ragged"))
    with warnings.catch_warnings(action="ignore" if is_damaged else "error"):
        recording = bsm.read(path, fs=250 if layout in ("labels", "ragged") else None, leads="auto")
    np.testing.assert_allclose(recording.signal[:], signal, atol=1e-9)
    assert (recording.fs, recording.other_leads) == (pytest.approx(250), ())
    assert recording.lead != "mV"


@pytest.mark.parametrize("off", [slice(0, 300), slice(500, 900), slice(1200, 1500)])
def test_a_lead_that_is_off_is_a_gap(tmp_path, ecg, off):
    signal, cells = ecg(), ecg().astype(str)
    signal[off], cells[off] = np.nan, "!"
    (path := tmp_path / "a.txt").write_text("\n".join(cells) + "\n")
    with pytest.warns(bsm.InputWarning, match="lead was off"):
        np.testing.assert_allclose(bsm.read(path, fs=250).signal[:], signal)


@pytest.mark.parametrize(
    ("line", "mark"),
    [
        ("{x}", "Elektrode ab"),
        ("ECG:{x}", "Leads disconnected"),
        ("09:30:{t:06.3f} -> {x}", "09:30:{t:06.3f} -> !"),
        ("{t},{x},0", "{t},!,0"),
    ],
)
def test_any_complaint_in_place_of_samples_is_a_gap(tmp_path, ecg, line, mark):
    signal = ecg()
    lines = rows(signal, line).split("\n")
    lines[500:900], signal[500:900] = rows(signal, mark).split("\n")[500:900], np.nan
    (path := tmp_path / "a.txt").write_text("\n".join(lines))
    with pytest.warns(bsm.InputWarning):
        np.testing.assert_allclose(bsm.read(path, fs=250).signal[:], signal)


def test_blank_lines_all_over_are_spacing(tmp_path, ecg):
    ends = np.random.default_rng(0).choice(["\n", "\n", "\n\n"], 1500)
    (path := tmp_path / "a.txt").write_text("".join(map("{}{}".format, ecg(), ends)))
    with pytest.warns(bsm.InputWarning, match="spacing"):
        np.testing.assert_allclose(bsm.read(path, fs=250).signal[:], ecg())


@pytest.mark.parametrize("timed", [False, True])
def test_rows_of_successive_samples_are_one_lead(tmp_path, ecg, timed):
    packets = ecg().reshape(-1, 10)
    table = np.c_[np.arange(150) / 25, packets] if timed else packets
    np.savetxt(path := tmp_path / "a.csv", table, "%.3f", ",")
    with pytest.warns(bsm.InputWarning, match="successive samples"):
        np.testing.assert_allclose(bsm.read(path, fs=None if timed else 250).signal[:], ecg())


def test_a_marker_on_a_sample_is_no_kind_of_row(tmp_path, ecg):
    lines = [f"{i / 250},{value},{int(i % 200 == 99)}" for i, value in enumerate(ecg())]
    (path := tmp_path / "a.csv").write_text("\n".join(["time,ecg,beat", *lines]))
    np.testing.assert_allclose(bsm.read(path).signal[:], ecg())


@pytest.mark.parametrize(
    ("packet", "shift_ms"),
    [
        (slice(70), -1741080600000),
        (slice(70), -1e9),
        (slice(-70, None), 1e9),
        (slice(700, 770), -200),
    ],
)
def test_a_wild_packet_moves_no_sample_and_not_the_start(tmp_path, ecg, packet, shift_ms):
    times_ms = 1741080600000 + 4.0 * np.arange(1500)
    times_ms[packet] += shift_ms
    np.savetxt(path := tmp_path / "a.csv", np.c_[times_ms, ecg()], "%.3f", ",", header="time,ecg")
    with pytest.warns(bsm.InputWarning, match="70 of its times are wild"):
        recording = bsm.read(path)
    np.testing.assert_allclose(recording.signal[:], ecg())
    assert recording.start_time == datetime(2025, 3, 4, 9, 30, tzinfo=UTC)


def test_an_id_in_the_name_of_a_column_is_not_shown(tmp_path, ecg):
    (path := tmp_path / "a.csv").write_text(rows(ecg(), "{t},{x}", None, "time,ECG 48151623"))
    assert bsm.read(path).lead == "ECG"


@pytest.mark.parametrize("labels", [("N", "V"), ("sitting", "walking"), ("0", "1")])
def test_a_label_for_each_sample_is_no_kind_of_row(tmp_path, ecg, labels):
    lines = [f"{value},{labels[i // 125 % 2]}" for i, value in enumerate(ecg())]
    (path := tmp_path / "a.csv").write_text("\n".join(["ecg,type", *lines]))
    np.testing.assert_allclose(bsm.read(path, fs=250).signal[:], ecg())


def test_wild_times_are_passed_over_and_a_true_gap_is_kept(tmp_path, ecg):
    signal, times_s = ecg(seconds=20), np.arange(5000) / 250
    times_s[1000:1070] -= np.linspace(400, 1, 70)
    kept = np.r_[0:3000, 3500:5000]
    np.savetxt(
        path := tmp_path / "a.csv", np.c_[times_s, signal][kept], "%.3f", ",", header="time,ecg"
    )
    signal[3000:3500] = np.nan
    with pytest.warns(bsm.InputWarning, match="70 of its times are wild"):
        np.testing.assert_allclose(bsm.read(path).signal[:], signal)


@pytest.mark.parametrize(
    ("line", "header", "expected"),
    [
        ("2025-03-04 09:30:{t:06.3f},{x}", "", datetime(2025, 3, 4, 9, 30)),
        ("03/04/2025 09:30:{t:06.3f},{x}", "", time(9, 30)),
        ("0:00:{t:06.3f},{x}", "", None),
        ("174108060{ms:04},{x}", "timestamp,ecg", datetime(2025, 3, 4, 9, 30, tzinfo=UTC)),
        (
            "{t},{x}",
            "Date of birth,1950-02-01 08:00\nRecorded,4.3.2025 09:30",
            datetime(2025, 3, 4, 9, 30),
        ),
        ("{t},{x}", "Date,1950-02-01", None),
    ],
)
def test_the_start_time_is_read_and_is_never_a_birth(tmp_path, ecg, line, header, expected):
    (path := tmp_path / "a.csv").write_text(rows(ecg(), line, None, header))
    assert bsm.read(path).start_time == expected


def test_true_fs_overrules_even_an_impossible_rate(tmp_path, ecg):
    (path := tmp_path / "a.csv").write_text(rows(ecg(), "{ms},{x}", None, "time (s),ecg"))
    with pytest.raises(bsm.InputError, match="--true-fs"):
        bsm.read(path)
    assert bsm.read(path, true_fs=300).duration_s == 5
