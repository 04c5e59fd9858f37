from dataclasses import replace

import pytest

import bsm
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.inference.decoding import Decoding
from bsm.inference.model import Model
from bsm.io.weights import read_weights
from bsm.maps.fuse import Fusing


@pytest.mark.parametrize("least_evidence", [-99.0, 99.0])
def test_the_decoding_travels_in_the_weights(tmp_path, least_evidence):
    decoding = Decoding(least_evidence=least_evidence, detail_weights={"af": 1.0})
    replace(Model.load(), fusing=Fusing(radius=7), decoding=decoding).save(
        path := tmp_path / "a.safetensors"
    )
    loaded = Model.load(path)
    assert (read_weights(path)[1]["format"], loaded.fusing.radius, loaded.decoding) == (
        3,
        7,
        decoding,
    )
    found = bsm.annotate(simulate_record(0, 20).recording, model=path)
    assert {episode.sure for episode in found.rhythms} == {least_evidence < 0}
