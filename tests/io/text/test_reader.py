import json
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bsm.errors import InputError, InputWarning
from bsm.io.reading import read
from bsm.io.text import table as text_table

TIMES = {
    "time_s": "{:.5f}".format,
    "Zeit (ms)": lambda s: f"{s * 1e3:.3f}",
    "timestamp [ns]": lambda s: str(1709630100 * 10**9 + round(s * 1e9)),
    "timestamp": lambda s: f"{1709630100e3 + s * 1e3:.2f}",
    "Time": lambda s: (datetime(2024, 12, 31, 23, 59, 58) + timedelta(seconds=s)).isoformat(),
}


@pytest.fixture
def read_lines(tmp_path):
    def run(*parts, encoding="utf-8", **options):
        lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n", encoding)
        return read(tmp_path / "a.csv", **options)

    return run


def timed(values, line="{:.3f},{}"):
    return [line.format(at / 250, value) for at, value in enumerate(values)]


def bare(values):
    return [str(value) for value in values]


@settings(max_examples=150)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " ."]),
    time=st.sampled_from(list(TIMES)),
    fs=st.sampled_from([100, 250, 360, 513.625]),
    number=st.sampled_from(["{:.3f}", "{:g}", "{:.18e}", "{:+.4f}", '"{:.3f}"']),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "utf-32"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from([[], ["Ruhe-EKG März", ""], ["# 12 leads"], ["sep=;"], ["Age,54", "7"]]),
    below=st.sampled_from([[], [""], ["", "End of export"], ["# done"]]),
    extra=st.sampled_from([None, "{}", "ok", ""]),
    reverse=st.booleans(),
    remark=st.sampled_from([None, "", "# electrode pressed"]),
)
def test_any_way_of_saving_gives_the_same_samples(
    tmp_path_factory,
    ecg,
    marks,
    time,
    fs,
    number,
    encoding,
    newline,
    above,
    below,
    extra,
    reverse,
    remark,
):
    delimiter, mark = marks
    values = ecg(fs, 3)
    rows = [[time, "V1", "II"]] + [
        [cell.replace(".", mark) for cell in (TIMES[time](at / fs), "0.5", number.format(value))]
        for at, value in enumerate(values)
    ]
    if extra or (extra == "" and delimiter != " "):
        rows = [[*row, extra.format(at) if at else "n"] for at, row in enumerate(rows)]
    lines = [delimiter.join(row[::-1] if reverse else row) for row in rows]
    if remark is not None:
        lines.insert(100, remark)
    path = tmp_path_factory.mktemp("text") / "a.txt"
    path.write_bytes(newline.join([*above, *lines, *below]).encode(encoding))
    recording = read(path)
    assert (recording.fs, recording.lead) == (pytest.approx(fs, rel=1e-5), "II")
    assert_allclose(recording.signal[:], values)


@pytest.mark.parametrize(
    ("rate", "lead", "unit", "mark", "encoding"),
    [
        ("Sample Rate,513.625 hertz", "Lead,Lead I", "Unit,µV", ".", "utf-8"),
        ("Messrate,513,625 Hertz", "Ableitung,Ableitung I", "Einheit,µV", ",", "cp1252"),
        ('Fréquence,"513,625\xa0hertz"', "Dérivation,Dérivation I", "Unité,µV", ",", "utf-8"),
        ("Frecuencia;513,625 hercios", "Derivación;Derivación I", "Unidad;µV", ",", "utf-16"),
        ("Częstość;513;625 herca", "Kanał;Kanał I", "Jednostka;µV", ";", "utf-8"),
        ("Частота,513,625 герц", "Отведение,Отведение I", "Единица,мкВ", ",", "cp1251"),
        ("サンプルレート,513.625ヘルツ", "誘導,第I誘導", "単位,μV", ".", "cp932"),
        ("Rate,513.625 Hz", "Lead,Lead I", "Unit,µV", ".", "cp1252"),
        ("Zoë 张伟,513.625 Hz", "Lead,Lead I", "Unit,µV", ".", "utf-8"),
        ("采样速率,513.625赫兹", "导联,导联I", "单位,微伏", ".", "gbk"),
    ],
)
def test_watch_exports_in_any_language(read_lines, ecg, rate, lead, unit, mark, encoding):
    microvolts = ecg() * 999.9
    numbers = [f"{value:.3f}".rstrip("0").rstrip(".").replace(".", mark) for value in microvolts]
    above = ["Name,Jane Doe II", "Born,19700101", "Version,1.90", rate, "", lead, unit, ""]
    recording = read_lines(above, numbers, encoding=encoding)
    assert (recording.fs, recording.lead) == (513.625, "I")
    assert_allclose(recording.signal[:], microvolts / 1000, atol=1e-6)


@pytest.mark.parametrize(
    ("above", "fs"),
    [
        (["# fs=360"], 360),
        (["Sampling rate (Hz);500"], 500),
        (["# Sampling Rate (Hz):= 1000.00"], 1000),
        (["Notch: 50 Hz", "Sample rate: 1,024 Hz", "Low-pass 150 Hz"], 1024),
        (["Range 0.5-150 Hz", "2 kHz"], 2000),
        (["Interval=\t0.004 s"], 250),
        (["ECG (mV) 200 Hz"], 200),
        (["Low-pass filter: 150 Hz"], None),
        (["Samples: 1500", "Heart rate: 120"], None),
        (["200 Hz", "500 Hz"], None),
    ],
)
def test_stated_rates(read_lines, ecg, above, fs):
    if fs is None:
        with pytest.raises(InputError, match="--fs"):
            read_lines(above, bare(ecg()))
    else:
        assert read_lines(above, bare(ecg())).fs == fs


def test_opensignals_with_two_devices(read_lines, ecg):
    def device(position, sensors):
        labels = [f"A{n + 1}" for n in range(len(sensors))]
        column = ["nSeq", "I1", *labels]
        fields = {"position": position, "sensor": sensors, "label": labels, "column": column}
        return fields | {"sampling rate": 100}

    header = json.dumps({"b": device(1, ["EMG", "ECGBIT"]), "a": device(0, ["EDA"])})
    counts = np.rint(ecg(100) * 200 + 512)
    rows = [f"{n % 16}\t0\t{n % 3}\t{n % 16}\t1\t7\t{c:.0f}\t" for n, c in enumerate(counts)]
    del rows[50:53]
    counts[50:53] = np.nan
    lines = ["# OpenSignals Text File Format", f"# {header}", "# EndOfHeader", rows]
    recording = read_lines(*lines)
    assert (recording.fs, recording.lead) == (100, "ECGBIT (A2 2)")
    assert_allclose(recording.signal[:], counts)
    assert read_lines(*lines, lead="EMG").signal[:1] == 7


@pytest.mark.parametrize(
    ("above", "line", "fs", "scale"),
    [
        ([], "{t:.3f},{v}", None, 1),
        ([], "{t:8.3f}  {v:8.3f}", None, 1),
        ([], "{n},{count}", 250, 1000),
        ([], "{wrap}\t0\t{slow:.4f}\t{v}", 250, 1),
        ([",0"], "{n},{v}", 250, 1),
        (["0,1"], "{t:.3f},{v}", None, 1),
        (["sample"], "{v}", 250, 1),
        (["Time series"], "{v}", 250, 1),
        (["time,sample,ppg"], "{t:.3f},{v},{slow}", None, 1),
        (["sample,value"], "{n},{v}", 250, 1),
        (["# time,ecg"], "{t:.6e} {v:.6e}", None, 1),
        (["t,ECG", "ms,uV"], "{ms},{count}", None, 1),
        (["time,ECG"], "{ms} ms,{count} µV", None, 1),
        (["time,ECG"], "{ms},{v}", 250, 1),
        (["time,ECG"], "{days:.12f},{v}", 250, 1),
        (["'Elapsed time','MLII'", "'hh:mm:ss.mmm','mV'"], "'0:{t:06.3f}',{v}", None, 1),
        (["date,time,ecg,note"], '2024-03-05,09:15:{t:06.3f},{v},"a, b"', None, 1),
        ([], "2024-03-05 09:15:{t:06.3f} {v}", None, 1),
        (["time,acc_x,ppg,ch1"], "{t:.3f},{slow},{slow},{v}", None, 1),
    ],
)
def test_tables(read_lines, ecg, above, line, fs, scale):
    rows = [
        line.format(
            n=n, t=n / 250, ms=4 * n, days=45000 + n / 250 / 86400, wrap=n % 256,
            v=v, count=round(v * 1000), slow=np.sin(n / 30),
        )
        for n, v in enumerate(ecg())
    ]  # fmt: skip
    recording = read_lines(above, rows, fs=fs)
    assert recording.fs == 250
    assert_allclose(recording.signal[:], ecg() * scale, atol=1e-9)


def test_samples_along_one_line(read_lines, ecg):
    assert_allclose(read_lines(", ".join(bare(ecg())), fs=250).signal[:], ecg())


def test_newest_first(read_lines, ecg):
    assert_allclose(read_lines("time,ecg", timed(ecg())[::-1]).signal[:], ecg())


@pytest.mark.parametrize("footer", ["Total,12.5", ",12.5", ",", "Signed: Jane Doe"])
def test_a_footer_is_not_a_sample(read_lines, ecg, footer):
    assert_allclose(read_lines("time,ecg", timed(ecg()), footer).signal[:], ecg())


@pytest.mark.parametrize("block_chars", [3000, 1 << 20])
@pytest.mark.parametrize("hole", ["", "NaN", "#N/A", '""'])
@pytest.mark.parametrize("clock", [None, "{:.3f},{}", "0:{:06.3f},{}"])
def test_missing_samples_keep_their_place(read_lines, monkeypatch, ecg, block_chars, hole, clock):
    monkeypatch.setattr(text_table, "_BLOCK_CHARS", block_chars)
    expected = ecg()
    expected[300:1200] = np.nan
    cells = [hole if np.isnan(value) else str(value) for value in expected]
    lines = ["time,ecg", timed(cells, clock)] if clock else ["ecg", cells]
    assert_allclose(read_lines(*lines, fs=250).signal[:], expected)


@pytest.mark.parametrize("hole", ["", '""', "nan"])
def test_samples_missing_at_the_start(read_lines, ecg, hole):
    recording = read_lines("ecg", [hole] * 2500, bare(ecg()), fs=250)
    assert_allclose(recording.signal[:], np.r_[np.full(2500, np.nan), ecg()])


def test_blank_lines_that_are_only_spacing(read_lines, ecg):
    assert_allclose(read_lines([f"{value}\n" for value in ecg()], fs=250).signal[:], ecg())


@pytest.mark.parametrize("line", ["{:.3f},{}", "{1}"])
def test_a_flat_line_is_read(read_lines, line):
    assert_allclose(read_lines(timed([0] * 900, line), fs=250).signal[:], np.zeros(900))


@pytest.mark.parametrize("row", ["overflow", "0.1,0.2"])
def test_a_damaged_sample_is_missing_and_reported(read_lines, ecg, row):
    cells, expected = bare(ecg()), ecg()
    cells[40], expected[40] = row, np.nan
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_allclose(read_lines("ecg", cells, fs=250).signal[:], expected)
    assert "line 42" in str(caught[0].message)


def test_a_cut_off_last_line_is_reported(tmp_path, ecg):
    (tmp_path / "a.csv").write_text("\n".join([*timed(ecg()), "6"]))
    with pytest.warns(InputWarning, match="cut off"):
        assert_allclose(read(tmp_path / "a.csv").signal[:], ecg())


def test_doubts_about_the_rate_are_reported(read_lines, ecg):
    with pytest.warns(InputWarning, match="own rate of 250 Hz"):
        assert read_lines(timed(ecg()), fs=360).fs == 250
    with pytest.warns(InputWarning, match="not its stated 500 Hz"):
        assert read_lines("# fs=500", "time_s,ecg", timed(ecg())).fs == 250
    unitless = ["time,ecg", *(f"{4 * n},{value}" for n, value in enumerate(ecg()))]
    with pytest.warns(InputWarning, match="read as ms"):
        assert read_lines(unitless).fs == 250
    with pytest.warns(InputWarning, match="as ms they give 250 Hz"):
        assert read_lines(unitless, fs=360).fs == 360
    with pytest.warns(InputWarning, match="backwards"):
        assert read_lines("time,ecg", timed(ecg()) * 2, fs=250).duration_s == 12


@pytest.mark.parametrize(
    ("header", "line", "cause"),
    [
        ("ecg", "{v}", "--fs"),
        ("sample,ecg", "{n},{v}", "--fs"),
        ("time,ecg", "{n},{v}", "--fs"),
        ("", "{n}0,{v}", "could be a counter"),
        ("time,ecg", "{tenths},{v}", "too low"),
        ("time_s,ecg", "{tenths},{v}", "too low"),
        ("time,ecg", "09:15,{v}", "too coarse"),
        ("time,ecg", "{looped},{v}", "backwards"),
        ("time,ecg", "{t},{n}", "no ECG"),
        ("time,ecg", "{t},", "no ECG"),
        ("time,ppg", "{t},{v}", "no channel is named as an ECG"),
        ("time,ecg", "{commas}", "both its delimiter and its decimal mark"),
        ("time,ecg", "{t},{some}", "not numbers"),
        ("Dear Jane Doe,", "line {n} of a letter", "no ECG"),
        ("time,ecg", "", "no table"),
    ],
)
def test_refusals(read_lines, ecg, header, line, cause):
    rows = [
        line.format(
            n=n, t=n / 250, tenths=n / 10, looped=n % 700 / 250, v=v,
            commas=f"{n / 250:.3f},{v:.3f}".replace(".", ","), some=v if n % 9 else "Jane Doe",
        )
        for n, v in enumerate(ecg())
    ]  # fmt: skip
    with pytest.raises(InputError, match=cause) as refusal:
        read_lines("Name,Jane Doe", "", header, rows)
    assert "Jane Doe" not in str(refusal.value)


@pytest.mark.parametrize(
    ("above", "line"),
    [
        ("Jane Doe", "{1}"),
        ("ECG jane doe 1970-01-01", "{1}"),
        ("Name,Jane", "{},{}"),
        ("Patient ID,Jane", "{},{}"),
        ("Date of birth,Jan 1 1970", "{},{}"),
        ("time,Jane Doe", "{},{}"),
        ("time,ECG 01.01.1970", "{},{}"),
    ],
)
def test_a_person_above_the_table_is_not_a_lead_name(read_lines, ecg, above, line):
    assert read_lines(above, timed(ecg(), line), fs=250).lead == "ECG"
    with pytest.raises(InputError, match=r"one of: ECG\.$"):
        read_lines(above, timed(ecg(), line), fs=250, lead="V9")


def test_unusual_lead_names_are_kept_and_can_be_chosen(read_lines, ecg):
    rows = [f"{n / 250},{value},{-value}" for n, value in enumerate(ecg())]
    recording = read_lines("time,wrist,=<b>ankle", rows, lead="=<b>ankle")
    assert recording.lead == "=<b>ankle"
    assert_allclose(recording.signal[:], -ecg())


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("II (mV)", "II"),
        ("ecg[µV]", "ecg"),
        ("V1 (V)", "V1"),
        ("III (m V)", "III"),
        ("chest_(counts)", "chest"),
        ("(mV)", "ECG"),
        ("ECG (II)", "ECG (II)"),
        ("ECG (raw) [mV]", "ECG (raw)"),
    ],
)
def test_a_unit_is_no_part_of_the_leads_name(read_lines, ecg, name, shown):
    for lead in (None, name, shown):
        assert read_lines(f"time (s),{name}", timed(ecg()), lead=lead).lead == shown


def test_a_unit_that_tells_two_columns_apart_stays(read_lines, ecg):
    rows = timed(ecg(), "{0:.3f},{1},{1}")
    for lead in ("ECG (mV)", "ECG"):
        assert read_lines("time (s),ECG (mV),ECG", rows, lead=lead).lead == lead
