"""Read the waveforms of a DICOM file. Nothing of the patient is looked at."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import describe, lead_name, millivolts_per
from bsm.io.formats.stretches import Stretch, join_stretches
from bsm.io.formats.tracks import library, parsing
from bsm.io.leads import Wanted
from bsm.io.start_times import from_compact
from bsm.recording import Recording

_ONE_BEAT = re.compile(r"(?i)median|represent|averag|template")


def read_dicom(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    pydicom = library("pydicom", path, "DICOM")
    limits.check_unpacked(path, size := path.stat().st_size, size, in_memory=True)
    with parsing(path, "a DICOM file"):
        with path.open("rb") as file:
            is_bare = file.read(132)[128:] != b"DICM"
        if (
            not is_bare
            and pydicom.filereader.read_file_meta_info(path).TransferSyntaxUID.is_deflated
        ):
            raise InputError(f"{path}: is deflated DICOM. Export it without compression.")
        dataset = pydicom.dcmread(path, force=is_bare)
        if not (groups := dataset.get("WaveformSequence")):
            raise InputError(
                f"{path}: is DICOM with no waveform, such as a picture or a PDF. "
                "Export the ECG as a DICOM waveform."
            )
        ranks = [_rank(group) for group in groups]
        best, names = min(ranks), dict[tuple[str, int], str]()
        stretches = [
            stretch
            for index, rank in enumerate(ranks)
            if rank == best
            for stretch in _stretches(dataset, index, names)
        ]
        starts = [str(dataset.get("AcquisitionDateTime", ""))]
        starts += [
            f"{dataset.get(f'{of}Date', '')}{dataset.get(f'{of}Time', '')}"
            for of in ("Acquisition", "Content")
        ]
        start = next(filter(None, map(from_compact, starts)), None)
        return join_stretches(path, stretches, start, wanted)


def _rank(group: Any) -> tuple[bool, bool]:
    """What was recorded comes before what was derived, and a median beat last."""
    is_beat = bool(_ONE_BEAT.search(str(group.get("MultiplexGroupLabel", ""))))
    is_beat |= group.NumberOfWaveformSamples < 2 * group.SamplingFrequency
    return is_beat, group.get("WaveformOriginality") == "DERIVED"


def _stretches(dataset: Any, index: int, names: dict[tuple[str, int], str]) -> Iterator[Stretch]:
    """``names`` gathers what the channels that are no standard lead are called."""
    from pydicom.waveforms import multiplex_array

    group, leads = dataset.WaveformSequence[index], dataset.waveform_array(index)
    if padding := group.get("WaveformPaddingValue"):
        counts = multiplex_array(dataset, index, as_raw=True)
        leads[counts == np.frombuffer(padding, counts.dtype, 1)] = np.nan
    start_s = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    for number, channel in enumerate(group.ChannelDefinitionSequence):
        units = channel.get("ChannelSensitivityUnitsSequence")
        unit = str(units[0].CodeValue) if units else ""
        meaning = re.sub(r"\(.*", "", str(channel.ChannelSourceSequence[0].CodeMeaning))
        other = names.setdefault((meaning, number), f"signal {len(names)}")
        yield Stretch(
            describe(meaning, unit)._replace(name=lead_name(meaning) or other),
            leads[:, number] * (millivolts_per(unit) or 1),
            float(group.SamplingFrequency),
            start_s + float(channel.get("ChannelOffset") or 0),
        )
