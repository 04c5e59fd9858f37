import warnings
from datetime import UTC, datetime, time

import numpy as np
import pytest

import bsm


def rows(signal, line, other=None, header=""):
    """250 Hz, with another line each second."""
    lines = [header] if header else []
    for i, value in enumerate(signal):
        lines.append(
            line.format(i=i, t=i / 250, ms=4 * i, minutes=i / 15000, x=value, slow=np.sin(i / 200))
        )
        if other and i % 250 == 100:
            lines.append(other.format(t=i / 250 + 0.001))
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
    "ragged": ("{ms}\t{i} {x}\n",),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_ecg_is_found_at_its_rate(tmp_path, ecg, layout):
    signal = ecg(seconds=6)
    (path := tmp_path / "a.txt").write_text(rows(signal, *LAYOUTS[layout]))
    with warnings.catch_warnings(action="ignore" if layout in ("labels", "ragged") else "error"):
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
