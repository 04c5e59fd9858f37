import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bsm.errors import InputError
from bsm.io.reading import read, source_files

with warnings.catch_warnings(action="ignore"):
    import wfdb


def peer(header, index):
    with warnings.catch_warnings(action="ignore"):
        record = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
    index = record.sig_name.index(index) if isinstance(index, str) else index
    return record.e_p_signal[index], record.fs * record.samps_per_frame[index]


def write(folder, name, header, counts=None):
    if counts is not None:
        np.asarray(counts, "<i2").tofile(folder / f"{name}.dat")
    (folder / f"{name}.hea").write_text(header)
    return folder / f"{name}.hea"


@settings(max_examples=100)
@given(
    st.sampled_from([16, 212, 16, 212, 8, 24, 32, 61, 80, 160, 310, 311]),
    st.lists(st.integers(1, 3), min_size=1, max_size=3),
    st.sampled_from(["200", "0", "-12.5(7)/mV", "1.052e+04/mV"]),
    st.sampled_from([0, 24]),
    st.integers(20, 60),
    st.data(),
)
def test_any_slice_equals_wfdbs(tmp_path_factory, fmt, per_frame, gain, offset, n_frames, data):
    folder = tmp_path_factory.mktemp("wfdb")
    index = data.draw(st.integers(0, len(per_frame) - 1))
    skew = data.draw(st.integers(0, 2)) if per_frame == [1] * len(per_frame) and fmt != 8 else 0
    lines = [f"r {len(per_frame)} 128.5 {n_frames}"] + [
        f"r.dat {fmt}x{n}:{skew * (at == index)}+{offset} {gain} 12 -3 5 0 0 ECG {at}"
        for at, n in enumerate(per_frame)
    ]
    # Few byte values, so that the codes for a missing sample turn up.
    content = np.random.default_rng(n_frames).choice([0, 8, 0x80, 0xFF, 0x37], 2500)
    if fmt == 311:  # The top two bits of a word are unused, and wfdb needs them to be zero.
        content[offset + 3 :: 4] &= 0x3F
    content.astype(np.uint8).tofile(folder / "r.dat")
    header = write(folder, "r", "\n".join(lines))
    expected, fs = peer(header, index)
    recording = read(header, lead=index)
    assert (recording.fs, len(recording.signal)) == (fs, len(expected))
    for span in (slice(None), data.draw(st.slices(len(expected)))):
        assert_allclose(recording.signal[span], expected[span], rtol=1e-6)


def test_sample_records_equal_wfdbs(real_data):
    headers = sorted((real_data("formats") / "formats/wfdb").rglob("*.hea"))
    assert len(headers) > 15
    leads = {}
    for header in headers:
        recording = read(header)
        expected, fs = peer(header, recording.lead)
        assert recording.fs == fs
        assert_allclose(recording.signal[:], expected, rtol=1e-6)
        assert_allclose(recording.signal[501:777], expected[501:777], rtol=1e-6)
        leads[recording.name] = recording.lead, recording.fs
    assert leads["03700181"] == ("MCL1", 500)
    assert leads["100_3chan"] == ("II", 360)


def test_by_header_signal_file_or_bare_name(tmp_path):
    folder = tmp_path / "ward [3] é"
    folder.mkdir()
    np.array([500, -250], "<i2").tofile(folder / "other.bin")
    write(folder, "my.night", "\ufeff# Jane\r\nx 1 250\r\nother.bin 16 0.5/uV 16 0 0 0 0 II\r\n")
    for name in ("my.night.hea", "my.night", "other.bin"):
        recording = read(str(folder / name))
        assert recording.name == "my.night"
        assert_allclose(pickle.loads(pickle.dumps(recording)).signal[:], [1, -0.5])


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_every_format_follows_the_same_header(tmp_path, fmt):
    """wfdb's own parser takes a gain of 1E2 for 1, and refuses a dot in a record's name."""
    counts = np.random.default_rng(0).integers(-127, 128, (51, 2))
    with warnings.catch_warnings(action="ignore"):
        wfdb.wrsamp(
            "r",
            250,
            ["mV"] * 2,
            ["I", "II"],
            d_signal=counts,
            fmt=[fmt] * 2,
            adc_gain=[100] * 2,
            baseline=[0] * 2,
            write_dir=str(tmp_path),
        )
    lines = [f"r.dat {fmt} 1E2 8 0 0 0 0 {name}" for name in ("I", "II")]
    header = write(tmp_path, "my.night", "\n".join(["my.night 2 250 51", *lines]))
    assert_allclose(read(header).signal[3:], counts[3:, 1] / 100, rtol=1e-6)


def test_segments_with_gaps_and_changing_signals(tmp_path):
    line = "{}.dat 16 {} 16 0 0 0 0 {}\n".format
    write(tmp_path, "layout", "layout 2 125 0\n~ 0 1 16 0 0 0 0 ABP\n~ 0 1 16 0 0 0 0 II\n")
    write(tmp_path, "a", "a 2 125 2\n" + line("a", 1, "ABP") + line("a", 1, "II"), [9, 1, 9, 2])
    write(tmp_path, "b", "b 1 125 1\n" + line("b", 1, "ABP"), [9])
    write(tmp_path, "c", "c 1 125 2\n" + line("c", 2, "II"), [6, 8])
    header = write(tmp_path, "m", "m/5 2 125 7\nlayout 0\na 2\n~ 2\nb 1\nc 2\n")
    assert_array_equal(read(header).signal[:], [1, 2, np.nan, np.nan, np.nan, 3, 4])
    assert set(source_files(header)) == set(tmp_path.resolve().iterdir())


def test_ten_days_are_not_loaded(tmp_path):
    n_frames = 10 * 86400 * 360
    header = write(tmp_path, "r", f"r 1 360 {n_frames}\nr.dat 16 200 16 0 0 0 0 II")
    with (tmp_path / "r.dat").open("wb") as file:
        file.seek(2 * n_frames - 2)
        file.write(np.array(400, "<i2").tobytes())
    tracemalloc.start()
    last_hours = read(header).signal[-2 * 3600 * 360 :]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (len(last_hours), last_hours[-1]) == (2 * 3600 * 360, 2)
    assert peak < 50e6


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("", "empty"),
        ("Jane Doe, born 1970", "line 1 is malformed"),
        ("r 1 360 121\nr.dat 16", "cut off"),
        ("r 1 360 164\nr.dat 212", "cut off"),
        ("r 1 360 999999999999999\nr.dat 16", "cut off"),
        ("r 1 360 100\nr.dat 516", "damaged"),
        ("r 2 360 50\nr.dat 16", "claims 2 signals"),
        ("r 999999999 360 1\nr.dat 16", "limit of 256"),
        ("r 0 360 1", "no signals"),
        ("r 1 25 100\nr.dat 16", "too low"),
        ("r 1 0 100\nr.dat 16", "not a sampling rate"),
        ("r 1 360 100\nr.dat 17", "format 17"),
        ("r 1 360 100\ngone.dat 16", "gone.dat, which is missing"),
        ("r 1 360 100\n../r.dat 16", "line 2 is malformed"),
        ("r 1 360 100\nr.dat 16 1/mmHg 16 0 0 0 0 ABP", "no channel is named as an ECG"),
        ("r/1 1 360 100\nr 100", "not what the header claims"),
        ("r/2 1 360\nok 100\n~ 999999999999", "31 days"),
        ("r/1 1 360 500\nok 100", "claims 500 frames"),
    ],
)
def test_refusals(tmp_path, header, cause):
    write(tmp_path, "ok", "ok 1 360 100\nr.dat 16")
    with pytest.raises(InputError, match=cause) as refusal:
        read(write(tmp_path, "r", header, np.zeros(100)))
    assert "r.hea" in str(refusal.value)
    assert "Jane Doe" not in str(refusal.value)


def test_cut_off_flac_is_refused_at_once(real_data, tmp_path):
    for path in (real_data("formats") / "formats/wfdb").glob("mixedsignals*"):
        (tmp_path / path.name).write_bytes(path.read_bytes()[:40_000])
    with pytest.raises(InputError, match="cut off"):
        read(tmp_path / "mixedsignals")


def test_a_file_that_shrinks_while_it_is_read(tmp_path):
    recording = read(write(tmp_path, "r", "r 1 360 100\nr.dat 16", np.zeros(100)))
    (tmp_path / "r.dat").write_bytes(bytes(20))
    with pytest.raises(InputError, match="changed while"):
        recording.signal[:]
