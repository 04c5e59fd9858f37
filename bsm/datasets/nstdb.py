"""Real noise from the MIT-BIH Noise Stress Test Database.

Known defects:

- The headers give no gain, so WFDB's default of 200 units per mV applies. Scale the noise to the
  signal-to-noise ratio that you want.
- The database's other records are MIT-BIH's 118 and 119 with noise added. They are never read,
  as they would bring those patients in under other names.
"""

from collections.abc import Iterable
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_database, log_count
from bsm.datasets.wfdb_files import read_signals
from bsm.errors import InputError
from bsm.recording import FloatArray

KINDS = ("bw", "em", "ma")
"""Baseline wander, electrode motion and muscle artefact."""


def load_noise(root: Path, kinds: Iterable[str] = KINDS) -> dict[str, FloatArray]:
    """Each kind of noise as float32 ``(2, samples)`` at 360 Hz."""
    kinds = list(kinds)
    if unknown := [kind for kind in kinds if kind not in KINDS]:
        raise InputError(f"nstdb has no noise {unknown[0]!r}. Choose from {', '.join(KINDS)}.")
    folder = find_database(root, "nstdb")
    noise = {kind: read_signals(folder / kind) for kind in kinds}
    log_count("nstdb", len(noise))
    return noise


DATABASE = Database(
    title="MIT-BIH Noise Stress Test Database",
    location="nstdb/1.0.0",
    n_records=3,
    credit="Moody, Muldrow and Mark 1984; ODC-By 1.0",
    files=r"(bw|em|ma)\.(hea|dat)",
    studied=".*",
)
