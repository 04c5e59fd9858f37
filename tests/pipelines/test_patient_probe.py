from dataclasses import replace

import numpy as np
import torch

from bsm.datasets.record import Record
from bsm.maps.build import build_maps
from bsm.nets.catalog import build_network
from bsm.pipelines.patient_probe import probe_map, probe_signal, probed_beats
from bsm.recording import Beats, Recording
from bsm.training.leads import Lead

SAMPLES = np.arange(200, 72000, 300)


def patient(name, heights, symbol="N"):
    """Spikes of these heights, in noise."""
    signal = 0.02 * torch.randn(72100, generator=torch.Generator().manual_seed(ord(name)))
    for shift in range(-4, 5):
        signal[SAMPLES + shift] += torch.as_tensor(heights).float()
    beats = Beats(SAMPLES, np.full(len(SAMPLES), symbol))
    return Lead(Record(name, name, Recording(signal.numpy(), 360, "II", name), beats), signal)


def network():
    torch.manual_seed(0)
    return build_network({"name": "one_pass", "channels": 8, "dilations": [1]}, ("N", "V"))


def test_patients_who_differ_are_named_and_identical_ones_are_not():
    different = probed_beats([patient(name, 1 + i) for i, name in enumerate("abcd")])
    alike = probed_beats([patient(name, 1) for name in "abcd"])
    assert probe_map(network(), different)["map"] > 90
    assert probe_signal(different) > 55
    assert max(probe_map(network(), alike)["map"], probe_signal(alike)) < 40
    assert probe_map(network(), alike)["chance"] == 25


def test_the_probe_is_tested_on_later_beats_than_it_learned_from():
    swapping = np.where(SAMPLES < 36000, 1, 3)
    assert probe_signal(probed_beats([patient("a", swapping), patient("b", 4 - swapping)])) < 10


def test_only_beats_labelled_n_are_probed_and_each_patient_once():
    first, second = patient("a", 1), patient("b", 2)
    again = replace(first, record=replace(first.record, id="a2"))
    probed = probed_beats([first, again, patient("c", 1, "L"), second])
    assert [lead for lead, _ in probed] == [first, second]
    assert probed_beats([first, patient("c", 1, "R")]) == []


def test_the_probe_reads_the_map_itself(monkeypatch):
    seen = []
    monkeypatch.setattr("bsm.pipelines.patient_probe._accuracy", seen.append)
    probed = probed_beats([patient("a", 1), patient("b", 2)])
    probe_map(network(), probed)
    (lead, columns), _ = probed
    (scores,) = build_maps(network().eval(), [lead.signal])
    expected = scores.T[columns[:, None] + torch.arange(-4, 5)].flatten(1)
    torch.testing.assert_close(seen[0][0], expected, atol=1e-4, rtol=0)
