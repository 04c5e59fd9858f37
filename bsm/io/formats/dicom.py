"""Read the longest waveform of a DICOM file. Nothing of the patient is looked at."""

import re
from pathlib import Path
from typing import Any

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.formats.tracks import Track, choose_tracks, library, parsing
from bsm.io.leads import Wanted, describe, lead_name, millivolts_per
from bsm.io.start_times import from_compact
from bsm.recording import FloatArray, Recording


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
        index = max(
            range(len(groups)),
            key=lambda i: groups[i].NumberOfWaveformSamples / groups[i].SamplingFrequency,
        )
        leads, fs = dataset.waveform_array(index).T, float(groups[index].SamplingFrequency)
        tracks = [
            _track(number, channel, leads[number], fs)
            for number, channel in enumerate(groups[index].ChannelDefinitionSequence)
        ]
        starts = [str(dataset.get("AcquisitionDateTime", ""))]
        starts += [
            f"{dataset.get(f'{of}Date', '')}{dataset.get(f'{of}Time', '')}"
            for of in ("Acquisition", "Content")
        ]
        start = next(filter(None, map(from_compact, starts)), None)
    return choose_tracks(path, tracks, wanted, start)


def _track(number: int, channel: Any, values: FloatArray, fs: float) -> Track:
    units = channel.get("ChannelSensitivityUnitsSequence")
    unit = str(units[0].CodeValue) if units else ""
    meaning = re.sub(r"\(.*", "", str(channel.ChannelSourceSequence[0].CodeMeaning))
    described = describe(meaning, unit)
    described = described._replace(name=lead_name(meaning) or f"signal {number}")
    return Track(described, lambda: (values * (millivolts_per(unit) or 1), fs))
