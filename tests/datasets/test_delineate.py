from dataclasses import replace

import numpy as np

from bsm.datasets.delineate import delineate
from bsm.datasets.ludb import load_ludb
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.datasets.wave_targets import p_waves_s


def test_the_programs_marks_agree_with_the_cardiologists(real_data):
    errors_s = []
    for record in load_ludb(real_data("ludb"))[:40]:
        (found,) = delineate([replace(record, waves=(), marked=())])
        if found.waves and len(true_s := p_waves_s(record)):
            errors_s.append(np.abs(p_waves_s(found)[:, None] - true_s[1:]).min(0).mean())
    assert len(errors_s) > 20
    assert np.mean(np.array(errors_s) < 0.04) > 0.9


def test_a_strip_with_ectopic_beats_is_not_called_normal():
    record = replace(simulate_record(0, 20, rhythms=["AB"]), beats=None, episodes=(), label="SR")
    assert delineate([record])[0].beats is None
