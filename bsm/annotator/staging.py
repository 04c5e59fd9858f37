"""A fold's training records with their programmed marks, and staged ECG made of their waves."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain
from pathlib import Path

import numpy as np

import bsm
from bsm.annotator.settings import Staging
from bsm.datasets.delineate import delineate
from bsm.datasets.details import taught_rhythms
from bsm.datasets.packing import pack_records, unpack_records
from bsm.datasets.record import Record, leads_by_record, record_digest, slowed
from bsm.datasets.staging import scripts
from bsm.datasets.staging.devices import through_device
from bsm.datasets.staging.donors import Donors
from bsm.datasets.staging.no_heart import without_heart
from bsm.datasets.staging.real_scripts import RealScripts
from bsm.datasets.staging.render import render
from bsm.datasets.synthetic.rhythms import draw_key
from bsm.datasets.timing import Timing
from bsm.io.cache import Arrays, cached_arrays, digest
from bsm.training.preparation import Preparation

STAGED_ID = "simulated/staged"

_FEWEST_HOSTS = 20
_RECORDS_IN_A_FILE = 500
_SOURCES = (
    *("labels.py", "annotator/annotating.py", "annotator/corpus.py", "annotator/staging.py"),
    *("datasets/**/*.py", "dsp/*.py"),
    *("maps/*.py", "nets/beat/*.py", "nets/beat_table.py", "evaluation/matching.py"),
    *("training/leads.py", "training/preparation.py", "training/context/data.py"),
)


@dataclass(frozen=True)
class Order:
    """Staged records. ``paired_share`` have 2 or 3 leads, and ``rough_share`` a rough baseline.

    With no ``durations_s``, they are look-alikes: what the networks find hardest.
    """

    purpose: str
    numbers: range
    durations_s: tuple[float, ...] = ()
    paired_share: float = 0.0
    rough_share: float = 0.0


class Stager:
    """``records`` and ``timings`` must all be of training patients.

    What it makes is kept beside the ``preparation``'s cache, under a digest of all that made it.
    """

    def __init__(
        self,
        records: Sequence[Record],
        timings: Sequence[Timing],
        preparation: Preparation,
        settings: Staging | None = None,
    ) -> None:
        self.unmarked, self._timings = leads_by_record(records), timings
        self.preparation, self.settings = preparation, settings or Staging()

    @cached_property
    def records(self) -> list[list[Record]]:
        """The leads of each record."""
        return [delineate(leads) for leads in self.unmarked]

    @cached_property
    def donors(self) -> Donors:
        donors = Donors()
        for leads in self.records:
            donors.add(leads)
        # These count as staged ECG, so a copy of the preparation takes note of them.
        spare = replace(self.preparation).synthesise(_FEWEST_HOSTS - len(donors.hosts), 0, [])
        for record in spare:
            donors.add([record])
        return donors

    @cached_property
    def _scripts(self) -> RealScripts:
        return RealScripts(self._timings, self.settings.real_scripts)

    @cached_property
    def digests(self) -> list[str]:
        return [digest(map(record_digest, leads)) for leads in self.unmarked]

    @cached_property
    def device_key(self) -> str:
        """All that ``through_device`` depends on."""
        preparation, own = self.preparation, self.settings
        shares = own.artefact_share, own.artefacts, own.moving_share
        return digest([preparation.seed, preparation.noise, shares])

    @cached_property
    def key(self) -> str:
        """All that a staged record depends on, besides its order."""
        timings = [(t.id, t.beats_s, t.symbols, repr(t.episodes)) for t in self._timings]
        return digest([self.device_key, self.digests, timings, self.settings])

    def kept(self, key: Sequence[object], compute: Callable[[], Arrays]) -> Arrays:
        """What ``compute`` gives, from the disk if today's code has stored it under this key."""
        folder, denoise = self.preparation.cache, self.preparation.denoise
        if folder is None:
            return compute()
        return cached_arrays(folder.with_name("corpus"), [_code(), denoise, *key], compute)

    def orders(self, whole: Order) -> list[Order]:
        """An order for each file's worth. Asking for more records leaves the first ones alone."""
        self.preparation.simulated_ids |= dict.fromkeys([STAGED_ID] if whole.numbers else [])
        firsts = range(0, len(whole.numbers), _RECORDS_IN_A_FILE)
        return [replace(whole, numbers=whole.numbers[i : i + _RECORDS_IN_A_FILE]) for i in firsts]

    def stage(self, order: Order) -> list[list[Record]]:
        """The leads of each record."""
        arrays = self.kept([self.key, order], lambda: pack_records(chain(*self._make(order))))
        return leads_by_record(unpack_records(arrays))

    def _make(self, order: Order) -> Iterator[list[Record]]:
        rng = self.preparation.rng("staging", order.purpose, order.numbers.start)
        for number in order.numbers:
            kind = "script" if order.durations_s else draw_key(self.settings.look_alikes, rng)
            speed = rng.uniform(1.2, 2.4) if kind == "sped_up" else 1.0
            name = f"{STAGED_ID}-{order.purpose}{number}"
            n_leads = rng.choice([2, 2, 3]) if rng.random() < order.paired_share else 1
            if kind == "no_heart":
                leads = [without_heart(name, 20, rng)]
            else:
                script = (
                    self._script(order, rng) if kind == "script" else _look_alike(kind, speed, rng)
                )
                leads = render(name, script, self.donors, n_leads, rng)
            yield [
                self.through_device(slowed(own, 1 / speed), rng, order.rough_share, kind)
                for own in leads
            ]

    def _script(self, order: Order, rng: np.random.Generator) -> scripts.Script:
        duration_s, settings = rng.choice(order.durations_s), self.settings
        is_real = rng.random() < settings.real_script_share
        real = self._scripts.draw(duration_s, rng) if is_real else None
        return real or scripts.write_script(duration_s, rng, draw_key(settings.rhythms, rng))

    def through_device(
        self,
        record: Record,
        rng: np.random.Generator,
        rough_share: float = 0.0,
        kind: str = "",
        moving_share: float = 0.0,
    ) -> Record:
        """A look-alike, which has a ``kind``, is the harder for having twice the artefacts."""
        own = self.settings
        share = own.artefact_share * (2 if kind in own.look_alikes else 1)
        # Where motion hides the atria, the commonest rhythm is the right guess. So it is drawn
        # only over sinus rhythm and AF, which timing can tell apart.
        rhythms = {episode.label for episode in taught_rhythms(record)}
        may_move = bool(rhythms) and rhythms <= {"sinus", "af"}
        moving_share = max(moving_share, own.moving_share)
        is_moving = kind == "moving" or (may_move and rng.random() < moving_share)
        noise = self.preparation.noise
        return through_device(record, noise, rng, share, own.artefacts, rough_share, is_moving)


def _look_alike(kind: str, speed: float, rng: np.random.Generator) -> scripts.Script:
    match kind:
        case "breathing":
            return scripts.write_breathing(30, rng)
        case "moving":
            return scripts.write_exercise(30, rng)
        case "arrest":
            return scripts.write_arrest(rng.choice([30, 30, 60, 90]), rng)
    return scripts.write_tachycardia(30, rng, speed)


@cache
def _code() -> str:
    """A digest of the source that makes the corpus, so that an edit never meets a stale one."""
    package = Path(bsm.__file__).parent
    return digest(path.read_bytes() for own in _SOURCES for path in sorted(package.glob(own)))
