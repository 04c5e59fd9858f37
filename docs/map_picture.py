"""Remake ``docs/images/pi_bsm.png``: ``python docs/map_picture.py RUN``.

RUN is a finished run of ``+experiment=pi_bsm``. The strips are simulated, and new to it.
"""

import argparse
import sys
from pathlib import Path

import torch

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.io.atomic import atomic_path
from bsm.maps.build import map_signal
from bsm.maps.draw import draw_patients
from bsm.nets.batching import score_windows
from bsm.nets.catalog import blueprint
from bsm.training.leads import prepare_lead

PICTURE = Path(__file__).parent / "images" / "pi_bsm.png"

_STRIPS = {"Sinus rhythm": (3, "N"), "Ventricular trigeminy": (8, "T"), "AF": (11, "AFIB")}


def draw(model: Model) -> None:
    assert model.rhythm is not None
    records = [simulate_record(seed, 10, rhythms=[rhythm]) for seed, rhythm in _STRIPS.values()]
    signals = [prepare_lead(record, model.denoise).signal for record in records]
    maps = [map_signal(model.beat, signal) for signal in signals]
    scores = torch.stack(score_windows(model.rhythm, [one.scores.T for one in maps], True))
    af_scores = scores[:, blueprint(model.rhythm)["labels"].index("AFIB")]
    titles = [
        f"{name}, simulated\nThe CNN's score for AF: {score:.2f}"
        for name, score in zip(_STRIPS, af_scores, strict=True)
    ]
    figure = draw_patients(titles, {"PI-BSM": maps})
    figure.set_size_inches(12, 4)
    with atomic_path(PICTURE) as temporary:
        figure.savefig(temporary, format="png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    try:
        draw(Model.load(parser.parse_args().run))
    except InputError as error:
        sys.exit(str(error))
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
