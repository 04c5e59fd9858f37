"""The imports, command lines and config keys that released versions documented keep working."""

import importlib
import json
import shlex
import shutil
from functools import reduce
from pathlib import Path

import pytest
import typer

from bsm.cli.app import app
from bsm.errors import InputWarning
from bsm.pipelines.stages import check_networks
from tests.tiny_runs import method, run, settings

FILES = Path(__file__).parent / "format_1"

IMPORTS = {
    "bsm": "read annotate Recording Annotation Beats Episode Summary InputError InputWarning "
    "BeatScoreMap Record beat_score_map draw_map pretrained load plot",
    "bsm.datasets.synthetic.simulator": "simulate_record",
    "bsm.datasets.timing": "load_timing",
    "bsm.inference.model": "Model Model.load Model.save",
    "bsm.nets.beat.base": "BeatNetwork",
    "bsm.nets.catalog": "build_network",
    "bsm.runs.stored": "read_run",
    "bsm.training": "BeatDataModule BeatModule BeatSettings ContextDataModule ContextModule "
    "ContextSettings Preparation RhythmDataModule RhythmDataModule.from_records RhythmModule "
    "RhythmSettings",
    "bsm.baselines.fdm_cma": "FdmCma FdmCma.load data_matrices",
    "bsm.baselines.lda": "FEATURE_NAMES Lda Lda.load beat_features",
    "bsm.baselines.omp": "Omp sparse_codes",
    "bsm.baselines.pursuit": "sparse_codes",
    "bsm.datasets.catalog": "load_database",
    "bsm.datasets.chapman": "load_chapman",
    "bsm.datasets.cinc2017": "is_in_natural_mix",
    "bsm.datasets.location": "data_root",
    "bsm.datasets.mitdb": "load_mitdb",
    "bsm.datasets.nstdb": "load_noise",
    "bsm.datasets.own": "load_own",
    "bsm.datasets.ptbxl": "read_leads read_table",
    "bsm.datasets.simulator": "simulate_record",
    "bsm.dsp.cwt": "CWT scales_for",
    "bsm.dsp.fdm": "decompose time_frequency",
    "bsm.dsp.preprocess": "prepare",
    "bsm.evaluation.stored_run": "read_run",
    "bsm.inference.annotator": "Annotator Annotator.strip",
    "bsm.io.reading": "read",
    "bsm.labels": "BEAT_CLASS DETAILS DETAIL_OF RHYTHMS_OF",
    "bsm.maps.beats": "read_beats read_lead_beats",
    "bsm.nets.beat_table": "TIME STRENGTH CLASSES WAVE",
    "bsm.report.page": "write_report",
}

TRAINING_COMMANDS = """
+experiment=demo trainer.accelerator=cpu trainer.devices=2
+experiment=beats beat.data=records/ method.test_data=null
+experiment=bsm recipe=paper rhythm.network.backbone=timm/resnet18.a1_in1k
+experiment=bsm_six task.protocol=overlapping task.added_noise=nstdb task.snr_db=-6
+experiment=own task.data=labels.csv beat.from_run=runs/first
+experiment=own task.data=records/ beat.data=records/
+experiment=pi_bsm_chapman lambda2=0.01 seed=1 trainer.precision=32-true
+experiment=release recipe=fast run_dir=runs/release rhythm.network.channels=16
+experiment=release method.tested_folds=0 method.leads.ptbxl=[II]
+experiment=release_study rhythm.network.atrial=false beat.staged=0 method.left_out=chapman
+experiment=finetune task.data=records/ method.start=runs/first
+experiment=lda recipe=paper data_root=data
+experiment=fdm_cma method.projection=own method.d=20 method.rank=null method.repeats=1
+experiment=omp method.classifier=xgboost method.aggregation=max 'method.inputs=[coef,meta]'
+experiment=omp method.classes=15 method.dictionary=ksvd +method.options.n_estimators=9
"""

OPTIONS = {
    "annotate": "--out --lead --fs --model --report --jobs --device --force --from --to "
    "--windows --export --assume-sinus",
    "download": "--data-root",
    "export": "--model",
    "results": "--out --store",
    "review": "--out --lead --fs --model --report --from --to --part --port",
    "score": "--annotator --ec57 --json --reference --ignore-flutter --model",
    "simulate": "--seed",
}


@pytest.mark.parametrize("module", IMPORTS)
def test_an_import_works(module):
    imported = importlib.import_module(module)
    for name in IMPORTS[module].split():
        assert reduce(getattr, name.split("."), imported) is not None


def test_a_moved_module_is_the_same_module_by_either_way_of_importing():
    import bsm.evaluation.stored_run

    from bsm.datasets import simulator

    assert simulator is importlib.import_module("bsm.datasets.synthetic.simulator")
    assert bsm.evaluation.stored_run.read_run(FILES / "run").metrics["format"] == 1


@pytest.mark.parametrize("name", OPTIONS)
def test_a_command_keeps_its_options(name):
    parameters = typer.main.get_command(app).commands[name].params
    assert set(OPTIONS[name].split()) <= {flag for one in parameters for flag in one.opts}


@pytest.mark.parametrize("line", TRAINING_COMMANDS.strip().splitlines())
def test_a_training_command_builds(line):
    assert callable(method(*shlex.split(line)))


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        own
        for path in sorted(FILES.parent.glob("*/keys.json"))
        for own in json.loads(path.read_text()).items()
    ],
)
def test_every_config_key_can_be_set(line, keys):
    words = [*line.split(), *(f"{key}={json.dumps(value)}" for key, value in keys.items())]
    found = settings(*words)
    # Hydra merges a dict into the default, so an empty one changes nothing.
    keys = {key: value for key, value in keys.items() if value != {}}
    assert {key: reduce(dict.get, key.split("."), found) for key in keys} == keys
    assert callable(method(*words))


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("rhythm.remixed=4", "map_cnn"),
        ("rhythm.network.waves=false", "rhythm"),
        ("recipe=fast rhythm.network.name=rhythm", "rhythm"),
        ("rhythm.crops=[48]", "rhythm"),
        ("rhythm.crops=[200] rhythm.network.name=map_cnn", "map_cnn"),
        ("+rhythm.network.backbone=torchvision/resnet18", "map_image"),
        (
            "rhythm.network.name=map_image +rhythm.network.width=8 ~rhythm.network.channels "
            "~rhythm.network.dilations ~rhythm.network.shape ~rhythm.network.waves",
            "map_image",
        ),
    ],
)
def test_a_command_line_gets_the_network_that_it_meant(line, name):
    built = method("+experiment=pi_bsm_chapman", *line.split())
    check_networks(built.beat, None, built.rhythm, False)
    assert built.rhythm.network["name"] == name
    assert (built.rhythm.copies == 4) == (name == "rhythm")


@pytest.mark.parametrize(
    ("word", "name"),
    [
        ("rhythm.network.channels=16", "per_second"),
        ("rhythm.network.shape=false", "rhythm"),
        ("rhythm.network.name=rhythm", "rhythm"),
    ],
)
def test_the_release_recipe_has_the_beat_table_network_only_for_its_own_keys(word, name):
    built = method("+experiment=release", word)
    check_networks(built.beat, None, built.rhythm, True)
    assert built.rhythm.network["name"] == name


def test_a_users_experiment_file_keeps_its_settings_and_its_beat_table_network(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text(
        "# @package _global_\ndefaults: [demo]\nrhythm: {network: {shape: true}}\n"
        "when_recipe: {fast: {beat: {network: {channels: 16}, simulated: 3}}}\n"
    )
    with pytest.warns(InputWarning, match="when_recipe|chose rhythm") as warned:
        built = method("+experiment=mine", "beat.simulated=5", f"hydra.searchpath=[{tmp_path}]")
    assert (built.beat.network["channels"], built.beat.simulated) == (16, 5)
    assert len(warned) == 2
    assert built.rhythm.network == {"name": "rhythm", "shape": True}


def test_the_command_that_made_a_run_folder_finds_it_finished(tmp_path, capsys):
    folder = shutil.copytree(FILES / "run", tmp_path / "run")
    before = json.loads((folder / "metrics.json").read_text())
    assert run(folder, *before["overrides"]) == before
    with pytest.raises(SystemExit):
        run(folder, *before["overrides"], "lambda2=1")
    assert "other settings" in capsys.readouterr().err
