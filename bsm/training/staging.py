"""A fold's training records with their programmed marks, and staged ECG made of their waves."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from bsm.datasets.delineate import delineate
from bsm.datasets.record import Record, leads_by_record, slowed
from bsm.datasets.staging.devices import through_device
from bsm.datasets.staging.donors import Donors
from bsm.datasets.staging.real_scripts import RealScripts
from bsm.datasets.staging.render import render
from bsm.datasets.staging.scripts import (
    write_arrest,
    write_breathing,
    write_script,
    write_tachycardia,
)
from bsm.datasets.timing import Timing
from bsm.training.preparation import Preparation

STAGED_ID = "simulated/staged"

_REAL_SCRIPT_SHARE = 0.3
_FEWEST_HOSTS = 20
_ARTEFACT_SHARE = 0.25
_LOOK_ALIKES = (
    "tachycardia",
    "breathing",
    "sped up",
    "arrest",
    "breathing",
    "tachycardia",
    "breathing",
)


class Stager:
    """``records`` and ``timings`` must all be of training patients."""

    def __init__(
        self, records: Sequence[Record], timings: Sequence[Timing], preparation: Preparation
    ) -> None:
        self._records, self._timings, self.preparation = records, timings, preparation

    @cached_property
    def records(self) -> list[list[Record]]:
        """The leads of each record."""
        return [delineate(leads) for leads in leads_by_record(self._records)]

    @cached_property
    def _scripts(self) -> RealScripts:
        return RealScripts(self._timings)

    @cached_property
    def donors(self) -> Donors:
        donors = Donors()
        for leads in self.records:
            donors.add(leads)
        for record in self.preparation.synthesise(max(_FEWEST_HOSTS - len(donors.hosts), 0), 0, []):
            donors.add([record])
        return donors

    def stage(
        self,
        n_records: int,
        durations_s: Sequence[float],
        paired_share: float,
        purpose: str,
        rough_share: float = 0.0,
    ) -> Iterator[list[Record]]:
        """The leads of staged records. ``paired_share`` of them have two."""
        rng = self.preparation.rng("staging", purpose)
        self.preparation.simulated_ids |= dict.fromkeys([STAGED_ID] if n_records else [])
        for number in range(n_records):
            duration_s = rng.choice(durations_s)
            real = (
                self._scripts.draw(duration_s, rng) if rng.random() < _REAL_SCRIPT_SHARE else None
            )
            script, n_leads = (
                real or write_script(duration_s, rng),
                1 + (rng.random() < paired_share),
            )
            leads = render(f"{STAGED_ID}{number}", script, self.donors, n_leads, rng)
            yield [self.through_device(lead, rng, rough_share) for lead in leads]

    def stage_look_alikes(
        self, n_records: int, rough_share: float, purpose: str
    ) -> Iterator[list[Record]]:
        """More of the sinus rhythms that the networks find hardest, in one lead."""
        rng = self.preparation.rng("staging", "look-alikes", purpose)
        for number in range(n_records):
            kind = _LOOK_ALIKES[number % len(_LOOK_ALIKES)]
            speed = rng.uniform(1.2, 2.4) if kind == "sped up" else 1.0
            if kind == "breathing":
                script = write_breathing(30, rng)
            elif kind == "arrest":
                script = write_arrest(40, rng)
            else:
                script = write_tachycardia(30, rng, speed)
            (lead,) = render(f"{STAGED_ID}-hard{number}", script, self.donors, 1, rng)
            lead, noise = slowed(lead, 1 / speed), self.preparation.noise
            yield [through_device(lead, noise, rng, 2 * _ARTEFACT_SHARE, rough_share)]

    def through_device(
        self, record: Record, rng: np.random.Generator, rough_share: float = 0.0
    ) -> Record:
        return through_device(record, self.preparation.noise, rng, _ARTEFACT_SHARE, rough_share)
