import numpy as np

from bsm.evaluation.bootstrap import Tally
from bsm.evaluation.task_metrics import task_metrics
from bsm.io.json_files import plain
from bsm.runs.final_table import print_headlines


def test_the_headline_is_printed_and_the_worst_records_are_in_a_file(capsys, tmp_path):
    # Record i misses i of its 10 N windows, and only record 0 has AF.
    counts = np.array([[[10 - i, i], [0, 0]] for i in range(6)])
    counts[0, 1] = 1, 3
    tally = Tally("rhythm", ("N", "AFIB"), np.array([f"db/{i}" for i in range(6)]), counts)
    metrics = {"experiment": "mine", "seed": 3, "simulated": False, "notes": [], "references": {}}
    metrics |= {"rhythm": plain(task_metrics(tally, {})), "provenance": {"elapsed_s": 1}}
    metrics["splits"] = [{"test": ["db/0"]}]
    print_headlines(metrics, tmp_path)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.strip().splitlines()]
    assert lines[0].startswith("mine, seed 3")
    assert lines[1].startswith("rhythm mean Se 75.0 [")
    assert lines[2:] == ["", f"Finished in 1 s. The full tables are in {tmp_path / 'scores.md'}"]
    tables = (tmp_path / "scores.md").read_text("utf-8").splitlines()
    assert [line for line in tables if line.startswith("| db/")] == [
        *[
            "| db/0 | 100.0 (10) | 75.0 (4) |",
            "| db/4 | 60.0 (10) | – |",
            "| db/5 | 50.0 (10) | – |",
        ]
    ]
