from dataclasses import replace

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.inference.model import Model
from tests.tiny_runs import run


def test_it_scores_the_shipped_weights_on_the_final_patients_alone(tmp_path, monkeypatch):
    asked = []

    def load(name, *_, **__):
        asked.append(name)
        record = simulate_record(len(name), 30, rhythms=["N"])
        return [replace(record, id=f"made/{name}", patient=f"made/{name}")]

    monkeypatch.setattr("bsm.training.workspace.load_database", load)
    monkeypatch.setattr("bsm.training.workspace.Workspace._identified", lambda _, record: record)
    stored = run(tmp_path / "run", "+experiment=final_test")
    assert {name.rpartition(":")[2] for name in asked} == {"final"}
    assert stored["model"] == Model.load().id
    assert stored["beat"]["scores"]["qrs_se"] > 99
    assert stored["steps"]["details"]["sinus"]["patients"] == 11
