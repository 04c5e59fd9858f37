"""Which settings a command line ends up with. Nothing here trains."""

import inspect
import re
from importlib.resources import files

import pytest
import pytorch_lightning as pl
import torch

from bsm.pipelines.stages import check_networks
from tests.tiny_runs import method, settings

EXPERIMENTS = sorted(p.name[:-5] for p in (files("bsm.configs") / "experiment").glob("*.yaml"))


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_every_experiment_builds(experiment):
    own_data = ["task.data=mine.csv"] if experiment in ("own", "finetune") else []
    own_data += ["beat.from_run=runs/first"] if experiment == "rhythm_ablation" else []
    own_data += ["trainer.accelerator=cpu"] if experiment == "release_large" else []
    assert callable(method(f"+experiment={experiment}", *own_data))


@pytest.mark.parametrize("tuning", sorted((files("bsm.configs") / "tuning").glob("*.yaml")))
def test_every_tuning_file_is_used_by_its_experiment_and_recipe(tuning):
    experiment, recipe = re.fullmatch(r"(\w+?)_(fast|paper|beat_table)", tuning.stem).groups()
    words = [f"+experiment={experiment}", f"recipe={recipe}"]
    assert settings(*words) != settings(*words, "~tuning")


def test_the_paper_recipe_has_the_papers_settings_and_the_command_line_wins():
    paper = method("experiment=pi_bsm", "recipe=paper")
    for schedule in (paper.beat.schedule, paper.rhythm.schedule):
        assert (schedule.batch_size, schedule.learning_rate, schedule.weight_decay) == (32, 1e-5, 0)
    assert (paper.beat.normal_share, len(paper.beat.types), paper.rhythm.simulated) == (0.2, 11, 0)
    rhythm = method("+experiment=bsm", "recipe=paper", "rhythm.schedule.batch_size=4").rhythm
    assert (rhythm.network["backbone"], rhythm.schedule.epochs) == ("torchvision/vgg16", 30)
    assert rhythm.schedule.batch_size == 4
    inherited = method("+experiment=n_bsm", "rhythm.schedule={epochs:8}")
    assert (inherited.rhythm.schedule.epochs, inherited.rhythm.schedule.steps_per_epoch) == (8, 350)
    assert method("+experiment=demo", "trainer.max_epochs=-1").beat.schedule.epochs == 3
    assert inherited.beat.lambda2 == 0


def test_a_gpu_gets_larger_batches_unless_they_are_the_papers_or_were_typed():
    def sizes(*words):
        found = settings("+experiment=pi_bsm", "trainer=gpu", *words)
        return [found[stage]["schedule"]["batch_size"] for stage in ("beat", "rhythm")]

    assert sizes("trainer.batch_factor=1") == [16, 32]
    assert sizes("beat.schedule.batch_size=5") == [5, 256]
    assert sizes("recipe=paper") == [32, 32]


def test_every_trainer_argument_needs_no_plus_sign_and_takes_one():
    names = list(inspect.signature(pl.Trainer).parameters)
    for prefix in ("trainer", "+trainer", "rhythm.trainer"):
        found = settings("+experiment=demo", *(f"{prefix}.{name}=7" for name in names))
        node = found["rhythm"]["trainer"] if "rhythm" in prefix else found["trainer"]
        assert {node.get(name, found["rhythm"]["schedule"]["epochs"]) for name in names} == {7}


@pytest.mark.parametrize("experiment", ["demo", "release", "finetune", "bsm recipe=paper"])
def test_the_trainer_and_the_optimizer_reach_every_stage_that_does_not_override_them(experiment):
    words = [*f"+experiment={experiment}".split(), "++task.data=x", "trainer.max_epochs=9"]
    found = settings(*words, "optimizer.lr=0.5", "beat.schedule.epochs=2")
    schedules = [found[name]["schedule"] for name in ("beat", "context", "rhythm") if name in found]
    assert [schedule["epochs"] for schedule in schedules] == [2] + [9] * (len(schedules) - 1)
    assert {schedule["learning_rate"] for schedule in schedules} == {0.5}


@pytest.mark.parametrize("name", ["AdamW", "Adam", "SGD"])
def test_the_optimizer_is_a_config_group(name):
    trainer = method("+experiment=demo", f"optimizer={name.lower()}").trainer
    assert trainer.optimizer.func is getattr(torch.optim, name)


@pytest.mark.parametrize("recipe", ["fast", "paper", "beat_table"])
@pytest.mark.parametrize("backbone", ["torchvision/resnet18", "timm/resnet10t", "resnet10t"])
def test_a_backbone_works_in_every_recipe(recipe, backbone):
    words = [f"recipe={recipe}", f"rhythm.network.backbone={backbone}", "rhythm.network.height=32"]
    built = method("+experiment=pi_bsm", *words)
    check_networks(method("+experiment=demo").beat, None, built.rhythm, False)
    assert (built.rhythm.network["name"], built.rhythm.network["backbone"]) == (
        "map_image",
        backbone,
    )
