"""``bsm simulate``: a recording to try the other commands on."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bsm.cli.messages import writing
from bsm.errors import InputError

_FS = 250
_RHYTHMS = ("N", "AFIB", "B", "N")


def simulate(
    file: Annotated[Path, Argument(help="The CSV file to write.")],
    seed: Annotated[int, Option(min=0, help="Each seed is another patient.")] = 4,
    minutes: Annotated[float, Option(min=1, max=120)] = 4,
) -> None:
    """Write a simulated ECG: sinus rhythm, then AF, bigeminy and sinus rhythm again."""
    from bsm.datasets.synthetic.simulator import simulate_record
    from bsm.io.atomic import write_text

    signal = simulate_record(seed, 60 * minutes, _FS, _RHYTHMS).recording.signal[:]
    rows = (f"{index / _FS:.3f},{value:.3f}\n" for index, value in enumerate(signal.tolist()))
    text = "time (s),II (mV)\n" + "".join(rows)
    with writing(file, "path"):
        if file.exists() and file.read_bytes() != text.encode():
            raise InputError(f"{file}: exists, and is not overwritten. Choose another name.")
        write_text(file, text)
    print(f"Wrote {minutes:g} minutes of simulated ECG to {file}")
