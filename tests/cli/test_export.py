from typer.testing import CliRunner

from bsm.cli.app import app
from bsm.inference.model import Model
from bsm.nets.catalog import build_network


def test_it_writes_the_runs_networks_and_warns_of_another_models(tmp_path):
    beat = build_network({"name": "one_pass", "channels": 6, "dilations": [1]}, ("N", "V"))
    Model("db4", beat).save(tmp_path / "run/weights.safetensors")
    out = tmp_path / "onnx"
    out.mkdir()
    (out / "rhythm.onnx").write_text("older")
    arguments = ["export", str(out), "--model", str(tmp_path / "run")]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0
    assert result.stdout == f"Wrote {out / 'beat.onnx'}\n"
    assert "rhythm.onnx is from another model" in result.stderr
    assert sorted(path.name for path in out.iterdir()) == ["beat.onnx", "rhythm.onnx"]
    assert (out / "rhythm.onnx").read_text() == "older"
