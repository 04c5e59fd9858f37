"""Which settings a command line ends up with. Nothing here trains."""

from importlib.resources import files

import pytest
from hydra import compose, initialize_config_module
from hydra.core.hydra_config import HydraConfig

from bsm.train import build_method, settle_recipe

EXPERIMENTS = sorted(p.name[:-5] for p in (files("bsm.configs") / "experiment").iterdir())


def settled(*overrides):
    with initialize_config_module("bsm.configs", version_base="1.3"):
        config = compose("train", list(overrides), return_hydra_config=True)
        HydraConfig.instance().set_config(config)
        recipe = config.hydra.runtime.choices.recipe
        config = compose("train", list(overrides))
    return settle_recipe(config, recipe, overrides)


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_every_experiment_builds(experiment):
    own_data = ["task.data=mine.csv"] if experiment == "own" else []
    assert callable(build_method(settled(f"+experiment={experiment}", *own_data)))


def test_the_paper_recipe_has_the_papers_settings_and_the_command_line_wins():
    method = build_method(settled("+experiment=pi_bsm", "recipe=paper"))
    for schedule in (method.beat.schedule, method.rhythm.schedule):
        assert (schedule.batch_size, schedule.learning_rate, schedule.weight_decay) == (32, 1e-5, 0)
    assert (method.beat.normal_share, len(method.beat.types), method.rhythm.simulated) == (
        0.2,
        11,
        0,
    )
    rhythm = settled("+experiment=bsm", "recipe=paper", "rhythm.schedule.batch_size=4").rhythm
    assert (rhythm.network.backbone, rhythm.schedule.epochs) == ("torchvision/vgg16", 30)
    assert rhythm.schedule.batch_size == 4
    schedule = settled("+experiment=pi_bsm", "rhythm.schedule={epochs:8}").rhythm.schedule
    assert (schedule.epochs, schedule.steps_per_epoch) == (8, 350)
    assert settled("+experiment=n_bsm").beat.lambda2 == 0


IMAGE_EXPERIMENTS = "pi_bsm n_bsm bsm bsm_six pi_bsm_chapman pi_bsm_cinc2017 own demo"


@pytest.mark.parametrize("experiment", IMAGE_EXPERIMENTS.split())
def test_the_cnn_is_the_default_and_a_key_of_the_beat_table_network_chooses_that(experiment):
    def network(*overrides):
        config = settled(f"+experiment={experiment}", "task.data=mine.csv", *overrides)
        rhythm = build_method(config).rhythm
        rhythm.check_network()
        return rhythm.network

    assert network()["name"] == "map_cnn"
    table = network("rhythm.network.shape=true", "rhythm.network.channels=16")
    assert (table["name"], table["shape"], table["channels"]) == ("rhythm", True, 16)


@pytest.mark.parametrize(
    ("overrides", "name"),
    [
        (["rhythm.remixed=4"], "map_cnn"),
        (["rhythm.network.waves=false"], "rhythm"),
        (["rhythm.network.name=rhythm"], "rhythm"),
        (["rhythm.crops=[48]"], "rhythm"),
        (["rhythm.crops=[200]", "rhythm.network.name=map_cnn"], "map_cnn"),
        (["+rhythm.network.backbone=torchvision/resnet18"], "map_image"),
        (
            ["rhythm.network.name=map_image", "+rhythm.network.width=8"]
            + [f"~rhythm.network.{key}" for key in ("channels", "dilations", "shape", "waves")],
            "map_image",
        ),
    ],
)
def test_released_command_lines_get_the_network_that_they_meant(overrides, name):
    rhythm = build_method(settled("+experiment=pi_bsm_chapman", *overrides)).rhythm
    rhythm.check_network()
    assert rhythm.network["name"] == name
    assert (rhythm.copies == 4) == (name == "rhythm")


def test_a_users_experiment_file_keeps_its_settings_and_its_beat_table_network(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text(
        "# @package _global_\ndefaults: [demo]\n"
        "beat: {network: {channels: 16}}\nrhythm: {network: {shape: true}}\n"
    )
    config = settled("+experiment=mine", f"hydra.searchpath=[{tmp_path}]")
    assert (config.beat.network.channels, config.rhythm.network.name) == (16, "rhythm")
