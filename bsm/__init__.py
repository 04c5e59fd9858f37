"""ECG arrhythmia analysis with beat-score maps. A research tool, not a medical device.

>>> annotation = bsm.annotate(bsm.read("night.edf"))
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from bsm.installs import needing_install
from bsm.released import MovedModules

sys.meta_path.append(MovedModules())

__version__ = "0.1.0"

__all__ = [
    "Annotation",
    "BeatScoreMap",
    "Beats",
    "Episode",
    "InputError",
    "InputWarning",
    "Record",
    "Recording",
    "Stream",
    "Summary",
    "annotate",
    "beat_score_map",
    "draw_map",
    "load",
    "plot",
    "pretrained",
    "read",
]

if TYPE_CHECKING:
    from bsm.datasets.record import Record
    from bsm.errors import InputError, InputWarning
    from bsm.inference.annotator import annotate
    from bsm.inference.mapping import beat_score_map
    from bsm.inference.module import pretrained
    from bsm.inference.stream import Stream
    from bsm.io.reading import read
    from bsm.io.stored import load
    from bsm.maps.build import BeatScoreMap
    from bsm.maps.draw import draw_map
    from bsm.recording import Annotation, Beats, Episode, Recording, Summary
    from bsm.report.figure import plot

# Each name is imported on first use, so that `bsm --help` does not wait for torch.
_MODULES = {
    "annotate": "inference.annotator",
    "beat_score_map": "inference.mapping",
    "pretrained": "inference.module",
    "Stream": "inference.stream",
    "draw_map": "maps.draw",
    "BeatScoreMap": "maps.build",
    "Record": "datasets.record",
    "load": "io.stored",
    "plot": "report.figure",
    "read": "io.reading",
    "InputError": "errors",
    "InputWarning": "errors",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'bsm' has no attribute {name!r}")
    with needing_install(f"bsm.{name}"):
        return getattr(importlib.import_module(f"bsm.{_MODULES.get(name, 'recording')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
