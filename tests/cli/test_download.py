import pytest
import typer
from typer.testing import CliRunner

from bsm.cli.download import download
from bsm.errors import InputError
from tests.datasets.mirror import serving


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("BSM_DATA", str(tmp_path / "default"))
    app = typer.Typer()
    app.command()(download)
    with serving() as mirror:
        mirror.publish("nstdb/1.0.0", {"em.hea": b"header"})
        yield lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_the_default_root_is_bsm_data(run, tmp_path):
    result = run("nstdb")
    assert (tmp_path / "default/nstdb/em.hea").read_bytes() == b"header"
    assert "ODC-By" in result.stdout


def test_the_root_can_be_chosen(run, tmp_path):
    assert run("nstdb", "--data-root", str(tmp_path / "chosen")).exit_code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["chosen"]


def test_an_unknown_name_is_refused_with_the_choices(run):
    with pytest.raises(InputError, match=r"chapman, .*mitdb, .*svdb"):
        run("mit")
