"""Find the rhythm strips in Philips' Sierra XML."""

from base64 import b64decode
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import TWELVE_LEADS, cart_lead
from bsm.io.decoding import decode
from bsm.io.formats.stretches import Stretch
from bsm.io.formats.tracks import library
from bsm.io.start_times import from_text
from bsm.recording import StartTime

_MOST_COMPRESSED_CHARS = 1 << 18
"""A cart's strips take a fifth of this. Made-up ones could unpack to hundreds of times as much."""


def sierra_stretches(path: Path, root: Any) -> tuple[list[Stretch], StartTime]:
    if (waveforms := root.find(".//{*}parsedwaveforms")) is None:
        return [], None
    acquisition = next(root.iterfind("{*}dataacquisition"), waveforms)

    def stated(*names: str) -> str:
        """Versions differ in where they state a value, and in its name."""
        found = (waveforms.get(name) or acquisition.findtext(f".//{{*}}{name}") for name in names)
        return next(filter(None, found), "")

    if stated("compressmethod", "compression") == "XLI" and stated("compressflag") != "False":
        leads = _decompressed(path, len(waveforms.text))
    else:
        if stated("dataencoding") == "Base64":
            counts = np.frombuffer(b64decode(waveforms.text), "<i2")
        else:
            counts = np.array(waveforms.text.split(), int)
        names = stated("leadlabels").split()
        n_leads = int(stated("numberofleads", "numberchannelsallocated") or len(names) or 1)
        limits.check_channels(path, n_leads)
        names = names or list(TWELVE_LEADS if n_leads >= len(TWELVE_LEADS) else [""] * n_leads)
        leads = list(zip(names, counts.reshape(n_leads, -1), strict=False))
    fs = float(stated("samplespersecond", "samplingrate"))
    millivolts = float(stated("resolution", "signalresolution") or 1000) / 1000
    stretches = [
        Stretch(cart_lead(name, index), counts * millivolts, fs)
        for index, (name, counts) in enumerate(leads)
    ]
    return stretches, from_text(f"{acquisition.get('date')} {acquisition.get('time')}")


def _decompressed(path: Path, n_chars: int) -> list[tuple[str, np.ndarray]]:
    sierraecg = library("sierraecg", path, "Philips' Sierra XML")
    if n_chars > _MOST_COMPRESSED_CHARS:
        raise InputError(
            f"{path}: has more than the limit of {_MOST_COMPRESSED_CHARS >> 10} kB of compressed "
            "waveforms. Export it without compression."
        )
    try:
        read = sierraecg.read_file(StringIO(decode(path.read_bytes())))
    except sierraecg.UnsupportedXmlFileError:
        raise InputError(
            f"{path}: is a version of Sierra XML that is not supported. Export it as 1.03 or 1.04."
        ) from None
    return [(lead.label, lead.samples) for lead in read.leads]
