"""No test here opens a real record of the final test."""

import hashlib

import pytest

from bsm.datasets.catalog import load_database
from bsm.datasets.database import is_final_test
from bsm.datasets.record import Record
from bsm.datasets.splits import make_split
from bsm.errors import InputError

NAMES = [str(number) for number in range(400, 430)]


def test_a_fifth_is_set_aside_and_always_the_same_one():
    chosen = [number for number in range(5000) if is_final_test(f"ludb/{number}")]
    assert len(chosen) == pytest.approx(1000, rel=0.1)
    assert hashlib.sha256(repr(chosen).encode()).hexdigest()[:12] == "5e805932eac4"
    assert not any(is_final_test(f"{name}/{n}") for name in ("mitdb", "own") for n in range(99))


def test_a_name_gives_development_patients_without_opening_the_others(tmp_path, write_record):
    final = [name for name in NAMES if is_final_test(f"vfdb/{name}")]
    for name in NAMES:
        write_record(tmp_path / "vfdb" / name, notes=[(1, "+", "(N")], n_samples=4)
    assert [record.id[5:] for record in load_database("vfdb:final", tmp_path)] == final != []
    (tmp_path / "vfdb" / f"{final[0]}.hea").write_text("damaged")
    found = [record.id[5:] for record in load_database("vfdb", tmp_path)]
    assert sorted(found + final) == NAMES


def test_no_run_can_learn_from_the_final_test():
    name = next(f"vfdb/{name}" for name in NAMES if is_final_test(f"vfdb/{name}"))
    final, other = Record(name, name, None), Record("own/a", "own/a", None)
    assert make_split([other], [], [final]).test == (name,)
    for train, val in (([final], []), ([other], [final])):
        with pytest.raises(InputError, match="final test"):
            make_split(train, val, [])
