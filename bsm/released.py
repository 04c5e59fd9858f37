"""Keeps what earlier releases documented working, now that it lives elsewhere."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED_MODULES = {
    "bsm.baselines.pursuit": "bsm.baselines.omp.pursuit",
    "bsm.datasets.simulator": "bsm.datasets.synthetic.simulator",
    "bsm.evaluation.stored_run": "bsm.runs.stored",
}


class MovedModules(MetaPathFinder, Loader):
    """Importing an old name gives the module that took its place."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])
