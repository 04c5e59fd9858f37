"""Run an experiment: ``python -m bsm.train +experiment=NAME``. Only this module knows Hydra."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bsm import released, shorthands
from bsm.checks import at_least, one_of
from bsm.cpus import let_idle_threads_sleep, threads_are_set, usable_cpus
from bsm.datasets.location import data_root
from bsm.errors import InputError
from bsm.installs import needing_install

try:
    with needing_install("Training"):
        import hydra
        from hydra.conf import HydraConf
        from hydra.core.hydra_config import HydraConfig
        from hydra.core.override_parser.overrides_parser import OverridesParser
        from hydra.errors import HydraException, InstantiationException
        from hydra.types import RunMode
        from omegaconf import DictConfig, OmegaConf
        from omegaconf.errors import OmegaConfBaseException
except InputError as refusal:
    print(refusal, file=sys.stderr)
    sys.exit(2)

if TYPE_CHECKING:
    from bsm.runs.run import Method
    from bsm.training.fit import StageTrainer

Settings = dict[str, Any]

_STAGES = ("beat", "context", "rhythm")
_READ_HERE = {
    "seed",
    "data_root",
    "run_dir",
    "optimized_metric",
    "method",
    "task",
    "joint",
    *_STAGES,
}
_READ_HERE |= {"trainer", "optimizer", "logger", "callbacks"}
_FOR_THE_CONFIG = ("progress_bar", "batch_factor")
"""Keys of ``trainer`` that only other keys read."""
_NO_THREADS_SET = "BSM_NO_THREADS_SET"


def register_resolvers() -> None:
    """``${first:${a},5}`` is ``a``, or 5 where that is null, or Lightning's -1 for no limit.

    ``${times:a,b}`` is their product.
    """
    OmegaConf.register_new_resolver("times", _times, replace=True)
    OmegaConf.register_new_resolver("first", lambda a, b: b if a in (None, -1) else a, replace=True)


def _times(size: int, factor: int) -> int:
    at_least("trainer.batch_factor", factor, 1)
    return size * factor


def build(node: Any, **options: Any) -> Any:
    """Build the object that a node describes. Its constructor checks the settings."""
    try:
        return hydra.utils.instantiate(node, _convert_="all", **options)
    except InstantiationException as error:
        cause = error.__cause__ or error
        if isinstance(cause, InputError):
            raise cause from None
        raise InputError(f"Bad settings: {' '.join(str(cause).splitlines()[:2])}") from None


def resolve(config: DictConfig, recipe: str | None, overrides: Sequence[str]) -> Settings:
    """The config as plain values."""
    # Hydra lets +key=value add anything, and a key that nothing reads would be ignored.
    unresolved = OmegaConf.to_yaml(config)
    for key in config.keys() - _READ_HERE - {"when_recipe"}:
        if not any("${" + str(key) + end in unresolved for end in ".}"):
            raise InputError(f"This experiment has no setting {key!r}. List them with --cfg job.")
    try:
        tree: Any = OmegaConf.to_container(config)
        released.upgrade_settings(tree, recipe, keys_set_by(overrides))
        config = OmegaConf.create(tree)
        if missing := OmegaConf.missing_keys(config):
            needed = min(missing, key=lambda key: (not key.startswith("task."), key))
            raise InputError(f"This experiment needs a value for {needed}.")
        return OmegaConf.to_container(config, resolve=True)  # type: ignore[return-value]
    except OmegaConfBaseException as error:
        raise InputError(f"Bad settings: {str(error).splitlines()[0]}") from None


def build_trainer(settings: Settings, folder: Path) -> "StageTrainer":
    from bsm.training.fit import StageTrainer

    def factories(group: Any) -> list[partial]:
        nodes = [group] if "_target_" in (group or {}) else list((group or {}).values())
        if not all(
            node is None or (isinstance(node, dict) and "_target_" in node) for node in nodes
        ):
            raise InputError("Each logger and callback needs a _target_. See them with --cfg job.")
        for node in filter(None, nodes):
            # Lightning has two packages, whose classes do not mix.
            node["_target_"] = node["_target_"].replace("lightning.pytorch.", "pytorch_lightning.")
        return [build(node, _partial_=True) for node in nodes if node]

    loggers = factories(settings.get("logger"))
    for logger in loggers:
        if "save_dir" in inspect.signature(logger.func).parameters:
            logger.keywords["save_dir"] = logger.keywords.get("save_dir") or str(folder)
    arguments = build({k: v for k, v in settings["trainer"].items() if k not in _FOR_THE_CONFIG})
    # Each stage's schedule has these two.
    optimizer = {k: v for k, v in settings["optimizer"].items() if k not in ("lr", "weight_decay")}
    callbacks = factories(settings.get("callbacks"))
    return StageTrainer(arguments, build(optimizer, _partial_=True), callbacks, loggers)


def build_method(settings: Settings, trainer: "StageTrainer") -> "Method":
    """Its constructor gets the ``method`` keys, and each top-level node that it names."""
    arguments = dict(settings["method"])
    wanted = inspect.signature(hydra.utils.get_object(arguments["_target_"])).parameters
    arguments = {key: settings[key] for key in ("task", *_STAGES) if key in wanted} | arguments
    stages = [name for name in _STAGES if arguments.get(name)]
    for name in stages:
        # The run builds each network, once it knows the labels.
        network = dict(arguments[name]["network"])
        if {"_target_", "name"} <= network.keys() and name != "context":
            raise InputError(
                f"{name}.network has both your _target_ and the keys of {network['name']}. "
                f"Add `- override /{name}/network: own` to your experiment's defaults."
            )
        if "_target_" in network:
            network["name"] = network.pop("_target_")
        arguments[name] = arguments[name] | {"network": network}
    shared = {"trainer": trainer, "hardware": trainer.hardware}
    construct: Callable[..., Method] = build(arguments, _partial_=True)
    try:
        method = construct(**{key: value for key, value in shared.items() if key in wanted})
    except TypeError as error:
        raise InputError(f"Bad settings: {error}") from None
    for name in stages:
        trainer.check(getattr(method, name))
    return method


def _launcher(job: HydraConf) -> str:
    """What started this job, if it is one of a sweep."""
    is_sweep = job.mode == RunMode.MULTIRUN
    return (is_sweep and job.runtime.choices.get("hydra/launcher")) or "basic"


def has_small_networks(settings: Settings) -> bool:
    """Neither the papers' networks nor a backbone, nor a user's own."""
    from bsm.nets.catalog import NETWORKS

    small = NETWORKS.keys() - {"windowed", "map_image"}
    networks = [settings[stage]["network"] for stage in _STAGES if settings.get(stage)]
    return all(own.get("name") in small and "_target_" not in own for own in networks)


def choose_threads(job: HydraConf, trains_small_networks: bool) -> None:
    """The choice never depends on the machine's load, since the result depends on the choice."""
    from bsm.nets.devices import limit_threads

    set_by_joblib = _launcher(job) == "joblib" and _NO_THREADS_SET in os.environ
    if threads_are_set() and not set_by_joblib:
        return
    if trains_small_networks:
        # Their operations are so short that threads mostly wait for each other.
        limit_threads(1)
    elif _launcher(job) == "submitit_local":
        # It starts all of a sweep's jobs at once, and itself ignores cpus_per_task.
        limit_threads(job.launcher.cpus_per_task or 1)
    else:
        limit_threads()


def run_experiment(config: DictConfig) -> float | None:
    """Returns ``optimized_metric`` on the validation patients, if the method has any."""
    # Imported late, so that --help and a mistyped name answer at once.
    from bsm.annotator.experiment import Experiment
    from bsm.pipelines.beat_table import with_fitting_recipe
    from bsm.runs.folder import claim
    from bsm.runs.notation import ranking_key
    from bsm.runs.run import Run
    from bsm.runs.stored import read_run
    from bsm.training.launch import launch, log, plain_messages

    job = HydraConfig.get()
    if "experiment" not in job.runtime.choices:
        raise InputError("No experiment chosen. Add one, such as +experiment=pi_bsm.")
    with plain_messages():
        settings = resolve(config, job.runtime.choices.get("recipe"), job.overrides.task)
        at_least("seed", settings["seed"], 0)
        run = Run(
            experiment=job.runtime.choices["experiment"],
            seed=settings["seed"],
            data_root=data_root(settings["data_root"] and str(settings["data_root"])),
            folder=Path(job.runtime.output_dir),
            overrides=shorthands.as_typed(job.overrides.task),
            settings=OmegaConf.to_yaml(settings),
        )
        trainer = build_trainer(settings, run.folder)
        method = build_method(settings, trainer)
    sweeps_lambda2 = job.mode == RunMode.MULTIRUN and "lambda2" in keys_set_by(job.overrides.task)
    if sweeps_lambda2 and trainer.hardware.n_processes == 1:
        run = replace(run, shared=run.folder.parent / "shared" / _without_lambda2(settings))
    on_cpu = hasattr(method, "trainer") and trainer.hardware.device.type == "cpu"
    choose_threads(job, on_cpu and has_small_networks(settings))
    if claim(run):
        if isinstance(method, Experiment):
            method = with_fitting_recipe(method)
        for key, reason in unread_settings(
            method, [*keys_set_by(job.overrides.task), *_own_keys(job)]
        ):
            log.warning("Warning: this run will not read %s: %s.", key, reason)
        launch(method, run, trainer)
    if trainer.hardware.is_worker or not (scores := read_run(run.folder).metrics.get("validation")):
        return None
    one_of("optimized_metric", key := settings["optimized_metric"] or ranking_key(scores), scores)
    return scores[key]


def _without_lambda2(settings: Settings) -> str:
    """A digest of the other settings."""
    from bsm.io.cache import digest

    return digest([settings | {"lambda2": 0, "beat": settings.get("beat", {}) | {"lambda2": 0}}])


def unread_settings(method: "Method", chosen: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Those of the keys that the user set which the method will not read, each with the reason."""
    unread: dict[str, str] = getattr(method, "unread", dict)()
    if not hasattr(method, "trainer"):
        trained = ("optimizer", "callbacks", "trainer.max_epochs", "trainer.max_steps", "recipe")
        unread |= dict.fromkeys(trained, "this method trains no network")
    for key in dict.fromkeys(chosen):
        if reasons := [why for node, why in unread.items() if f"{key}.".startswith(f"{node}.")]:
            yield key, reasons[0]


def _own_keys(job: HydraConf) -> Iterator[str]:
    """The keys in the experiment's file, if that is the user's own."""
    for source in job.runtime.config_sources:
        path = Path(source.path, "experiment", f"{job.runtime.choices['experiment']}.yaml")
        if source.schema == "file" and path.is_file():
            yield from (
                key[1:] for key, _ in _leaves("", OmegaConf.to_container(OmegaConf.load(path)))
            )


def _leaves(key: str, value: object) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(f"{key}.{name}", item)
    else:
        yield key, value


def keys_set_by(words: Sequence[str]) -> dict[str, Any]:
    """The leaves that overrides set: ``a={b:1,c:2}`` sets ``a.b`` and ``a.c``."""
    try:
        parsed = OverridesParser.create().parse_overrides([w for w in words if w[0] != "~"])
    except HydraException:
        return {}  # Hydra explains it.
    return dict(leaf for one in parsed for leaf in _leaves(one.key_or_group, one.value()))


def expand(words: Sequence[str]) -> list[str]:
    """A command line with its shorthands spelled out, so that Hydra alone composes the config."""
    is_override = [word[:1] == "~" or (word[:1] != "-" and "=" in word) for word in words]
    flags = [word for word, yes in zip(words, is_override, strict=True) if not yes]
    overrides = [word for word, yes in zip(words, is_override, strict=True) if yes]
    typed = keys_set_by(overrides)
    if advice := shorthands.advice_on(typed):
        print(advice, file=sys.stderr)
        sys.exit(2)
    overrides = shorthands.spell_out(released.upgrade_overrides(overrides, typed), typed)
    shows_job = "--cfg=job" in flags or ("job" in flags and {"--cfg", "-c"} & set(flags))
    return [*overrides, *flags, *(["--resolve"] if shows_job else [])]


class _Refusal(Exception):
    """An exit that reaches the process that submitted the job.

    submitit reports back only an ``Exception``, and Hydra there shows a traceback for all but
    ``SystemExit``. So this leaves as the one and is unpickled as the other.
    """

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return SystemExit, self.args


@hydra.main(config_path="pkg://bsm.configs", config_name="train", version_base="1.3")
def job(config: DictConfig) -> float | None:
    register_resolvers()  # A launcher's worker does not run `main`.
    try:
        return run_experiment(config)
    except InputError as error:
        print(error, file=sys.stderr)
        if _launcher(HydraConfig.get()).startswith("submitit"):
            raise _Refusal(str(error)) from None
        sys.exit(2)


def main() -> None:
    let_idle_threads_sleep()
    # joblib shares this many CPUs among its jobs, through the variables that a user would set.
    os.environ.setdefault("LOKY_MAX_CPU_COUNT", str(usable_cpus()))
    if not threads_are_set():
        os.environ[_NO_THREADS_SET] = "1"
    register_resolvers()
    sys.argv[1:] = expand(sys.argv[1:])
    try:
        job()
    except SystemExit as stop:
        if not isinstance(stop.code, str):
            raise
        print(stop.code, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
