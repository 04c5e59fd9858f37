import pytest

from bsm.datasets.record import Record
from bsm.pipelines.rhythm_task import scorable, scored_shares


def cinc2017(first, labels):
    names = [f"cinc2017/A{first + i:05}" for i in range(len(labels))]
    return [Record(n, n, None, label=label) for n, label in zip(names, labels, strict=True)]


def test_a_copy_with_extra_rare_records_neither_scores_nor_overweighs_them():
    records = cinc2017(1, "NNOA~") + cinc2017(2001, "AAA~")
    assert [scorable(records)(record.id) for record in records] == [True] * 5 + [False] * 4
    assert scored_shares(records) == pytest.approx({"A": 0.25, "~": 0.5})


def test_a_download_counts_whole_even_if_some_records_are_missing():
    records = cinc2017(1, "NNOA~") + cinc2017(2001, "ANO~")
    assert all(scorable(records)(record.id) for record in records)
    assert scored_shares(records) == {}
