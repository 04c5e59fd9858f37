from pathlib import Path

import numpy as np

from bsm.evaluation.bootstrap import Tally
from bsm.evaluation.task_metrics import task_metrics
from bsm.io.json_files import plain
from bsm.runs.final_table import print_final_table


def test_the_headline_comes_first_and_the_worst_records_are_listed(capsys):
    # Record i misses i of its 10 N windows, and only record 0 has AF.
    counts = np.array([[[10 - i, i], [0, 0]] for i in range(6)])
    counts[0, 1] = 1, 3
    tally = Tally("rhythm", ("N", "AFIB"), np.array([f"db/{i}" for i in range(6)]), counts)
    metrics = {"experiment": "mine", "seed": 3, "simulated": False, "notes": [], "references": {}}
    metrics |= {"rhythm": plain(task_metrics(tally, {})), "provenance": {"elapsed_s": 1}}
    print_final_table(metrics, Path("folder"))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.strip().splitlines()]
    assert lines[0].startswith("mine, seed 3")
    assert lines[1].startswith("rhythm mean Se 75.0 [")
    assert [line for line in lines if line.startswith("db/")] == [
        *["db/0 100.0 (10) 75.0 (4)", "db/4 60.0 (10) –", "db/5 50.0 (10) –"]
    ]
    assert lines[-1].endswith("The run is in folder")
