import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.errors import InputError, InputWarning
from bsm.io.leads import Leads
from bsm.io.text.live import LiveTable

VALUES = np.random.default_rng(0).normal(size=(500, 2)).round(3)


def read(content, size=4096, fs=250, leads=()):
    chunks = (content[first : first + size] for first in range(0, len(content), size))
    table = LiveTable(chunks, Leads(leads), fs)
    return table, np.concatenate(list(table))


@given(
    st.integers(1, 9000),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_any_chunks_of_any_spelling_give_the_samples(size, delimiter, end, encoding, ends_well):
    rows = [("time", "II", "V1"), *((i / 250, *row) for i, row in enumerate(VALUES.tolist()))]
    text = end.join(delimiter.join(map(str, row)) for row in rows) + end * ends_well
    table, samples = read(
        (text.replace(".", ",") if delimiter == ";" else text).encode(encoding), size
    )
    assert table.names == ["II", "V1"]
    np.testing.assert_allclose(samples, VALUES)


@given(st.integers(1, 450), st.integers(10, 40), st.sampled_from([1 / 250, 4, 4e6]))
def test_times_that_skip_are_a_gap_in_any_unit(first, n_lost, step):
    expected = VALUES[:, :1].copy()
    expected[first : first + n_lost] = np.nan
    rows = (f"{i * step:.3f},{v}\n" for i, v in enumerate(expected[:, 0]) if not np.isnan(v))
    np.testing.assert_allclose(read(f"time,ecg\n{''.join(rows)}".encode(), 300)[1], expected)


def test_a_boards_labels_and_complaints_are_understood():
    lines = [f"ECG:{round(100 * value)}" for value in VALUES[:, 0]]
    lines[300:303] = ["!"] * 3
    with pytest.warns(InputWarning):
        _, samples = read("\r\n".join(lines).encode(), 50)
    assert np.flatnonzero(np.isnan(samples)).tolist() == [300, 301, 302]
    np.testing.assert_array_equal(samples[303:, 0], np.round(100 * VALUES[303:, 0]))


def test_a_garbled_line_keeps_its_place_and_a_header_gives_the_rate():
    lines = ["# sampling rate: 130 Hz", *map(str, VALUES[:, 0])]
    lines[251] = "0.\xff3x"
    with pytest.warns(InputWarning, match="not numbers"):
        table, samples = read("\n".join(lines).encode(), fs=None)
    assert (table.fs, len(samples)) == (130, 500)
    assert np.flatnonzero(np.isnan(samples)).tolist() == [250]


def test_times_that_contradict_the_rate_are_warned_of():
    rows = "".join(f"{i / 500},{value}\n" for i, value in enumerate(VALUES[:, 0]))
    with pytest.warns(InputWarning, match="500 Hz, not 250"):
        assert len(read(f"time (s),ecg\n{rows}".encode())[1]) == 500


@pytest.mark.parametrize(
    ("content", "fs", "cause"),
    [
        (b"", 250, "no samples"),
        (b"words\n" * 300, 250, "no table"),
        (b"1," * 600_000, 250, "endless line"),
        ("\n".join(map(str, VALUES[:, 0])).encode(), None, "--fs"),
    ],
    ids=["empty", "words", "endless", "no rate"],
)
def test_what_is_no_signal_is_refused(content, fs, cause):
    with pytest.raises(InputError, match=cause):
        read(content, 1 << 16, fs)
