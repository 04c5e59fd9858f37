"""What carts and health records export, written here from each format's description."""

import copy
import json
import struct
import warnings
from base64 import b64encode
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pydicom
import pytest
import sierraecg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pydicom.data import get_testdata_file

import bsm
from bsm.io.reading import count_parts

START = datetime(2025, 3, 4, 9, 30)
LIMB_LEADS = ["I", "II", "III", "aVR", "aVL", "aVF"]


def base64(counts):
    return b64encode(np.asarray(counts).astype("<i2").tobytes()).decode()


def muse(counts):
    def waveform(kind, own):
        leads = "".join(
            "<LeadData><LeadAmplitudeUnitsPerBit>5,00</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID>"
            f"<WaveFormData>\n{base64(sign * own)}\n</WaveFormData></LeadData>"
            for name, sign in (("I", -1), ("II", 1))
        )
        rate = "<SampleBase>25</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{leads}</Waveform>"

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">'
        "<RestingECG><PatientLastName>Müller</PatientLastName><TestDemographics>"
        "<AcquisitionTime>09:30:00</AcquisitionTime><AcquisitionDate>03-04-2025</AcquisitionDate>"
        f"</TestDemographics>{waveform('Median', counts[99:400])}{waveform('Rhythm', counts)}"
        "</RestingECG>"
    )


def cardiosoft(tag, content):
    parts = zip(
        ("Year", "Month", "Day", "Hour", "Minute", "Second"), START.timetuple(), strict=False
    )
    when = "".join(f"<{name}>{value}</{name}>" for name, value in parts)
    scales = '<SampleRate units="Hz">250</SampleRate><Resolution units="uVperLsb">5</Resolution>'
    return (
        f"<CardiologyXML><ObservationDateTime>{when}</ObservationDateTime>"
        f'<MedianSamples>{scales}<WaveformData lead="II">1,2,3</WaveformData></MedianSamples>'
        f"<{tag}>{scales}{content}</{tag}></CardiologyXML>"
    )


def commas(counts):
    return ",\n\t".join(map(str, np.ravel(counts)))


def full_disclosure(counts):
    samples = f"<SampleCountTotal>9</SampleCountTotal>{commas(counts)},"
    content = f"<LeadOrder>I,II</LeadOrder><FullDisclosureData>{samples}</FullDisclosureData>"
    return cardiosoft("FullDisclosure", content)


def xli(counts):
    """Second differences, with their high bytes first, as LZW codes of one byte each."""
    bends = 2 * counts[1:-1] - counts[:-2] - counts[2:]
    planes = np.r_[counts[:2], bends[1:] + 64, 0].astype(">i2").view(np.uint8).reshape(-1, 2).T
    codes = np.r_[planes.ravel().astype(int), 1023]
    packed = np.packbits((codes[:, None] >> np.arange(9, -1, -1)) & 1).tobytes()
    return struct.pack("<ihh", len(packed), 1, bends[0]) + packed


def sierra(compression, content):
    return (
        '<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo>'
        "<documenttype>PhilipsECG</documenttype><documentversion>1.04</documentversion>"
        '</documentinfo><dataacquisition date="2025-03-04" time="09:30:00"><signalcharacteristics>'
        "<samplingrate>250</samplingrate><resolution>5</resolution></signalcharacteristics>"
        f'</dataacquisition><waveforms><parsedwaveforms dataencoding="Base64" {compression} '
        f'numberofleads="6" leadlabels="{" ".join(LIMB_LEADS)}" durationperchannel="6000">'
        f"{content}</parsedwaveforms></waveforms></restingecgdata>"
    )


def compressed_sierra(counts):
    leads = [-counts, counts, *[0 * counts] * 4]
    return sierra('compression="XLI"', b64encode(b"".join(map(xli, leads))).decode())


CARTS = {
    "muse": muse,
    "strip": lambda x: cardiosoft(
        "StripData",
        "".join(
            f'<WaveformData lead="{n}">{commas(s * x)}</WaveformData>'
            for n, s in (("I", -1), ("II", 1))
        ),
    ),
    "by sample": lambda x: full_disclosure(np.c_[-x, x]),
    "by second": lambda x: full_disclosure(np.hstack([-x.reshape(-1, 250), x.reshape(-1, 250)])),
    "sierra": compressed_sierra,
    "plain sierra": lambda x: sierra("", base64([-x, x, x, x, x, x])),
}


@pytest.fixture(scope="module")
def counts(ecg):
    return np.rint(ecg(250, 3) * 200).astype(int)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
@pytest.mark.parametrize("cart", CARTS)
def test_a_cart_gives_its_rhythm_strip(tmp_path, counts, cart, encoding):
    (tmp_path / "a.xml").write_text(CARTS[cart](counts), encoding)
    found = bsm.read(tmp_path / "a.xml", leads="auto")
    assert (found.fs, found.start_time) == (250, START)
    assert [lead.lead for lead in found.leads[:2]] == ["II", "I"]
    assert_allclose([lead.signal[:] for lead in found.leads[:2]], [counts / 200, -counts / 200])


def test_sierra_gives_what_its_library_does(tmp_path, counts):
    (path := tmp_path / "a.xml").write_text(compressed_sierra(counts))
    found = {lead.lead: lead.signal[:] for lead in bsm.read(path, leads="all").leads}
    for lead in sierraecg.read_file(str(path)).leads:
        assert_allclose(found.pop(lead.label), lead.samples * 0.005)
    assert not found


@given(
    cart=st.sampled_from(list(CARTS)),
    edits=st.lists(
        st.tuples(st.integers(0, 900), st.sampled_from([*"09-.<", "e9", "9" * 12, ""])), max_size=3
    ),
)
def test_a_damaged_cart_is_read_or_refused(tmp_path_factory, counts, cart, edits):
    text, path = CARTS[cart](counts[:250]), tmp_path_factory.mktemp("cart") / "a.xml"
    for at, edit in edits:
        text = text[:at] + edit + text[at + 1 :]
    path.write_text(text)
    with suppress(bsm.InputError), warnings.catch_warnings(action="ignore"):
        assert len(bsm.read(path).signal[:9]) > 0


def test_the_sets_of_an_aecg_lie_at_their_own_times(tmp_path, counts):
    def group(start, name, own):
        return (
            '<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
            f'<head value="2025030409300{start}"/><increment value="0.004" unit="s"/></value>'
            f'</sequence></component><component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>'
            f'<scale value="5" unit="uV"/><digits>{" ".join(map(str, own))}</digits></value>'
            "</sequence></component></sequenceSet></component>"
        )

    groups = group(0, "II", counts[:250]) + group(1, "V1", counts[250:500]) + group(0, "V2", counts)
    (path := tmp_path / "a.xml").write_text(
        f"<AnnotatedECG><component><series>{groups}</series></component></AnnotatedECG>"
    )
    found = bsm.read(path, leads="all")
    assert [lead.lead for lead in found.leads] == ["V2", "V1", "II"]
    seconds = np.arange(750) // 250
    for lead, is_recorded in zip(found.leads, (True, seconds == 1, seconds == 0), strict=True):
        assert_allclose(lead.signal[:], np.where(is_recorded, counts / 200, np.nan))


def test_dicom_has_its_further_groups_at_their_offsets_and_no_padding(tmp_path):
    dataset = pydicom.dcmread(get_testdata_file("waveform_ecg.dcm", download=False))
    whole, (rhythm, median) = dataset.waveform_array(0) / 1000, dataset.WaveformSequence
    stored = np.frombuffer(rhythm.WaveformData, "<i2").reshape(-1, 12).copy()
    stored[6000:6100], groups = -32768, []
    for half in (0, 1):
        groups.append(group := copy.deepcopy(rhythm))
        rows, leads = slice(5000 * half, 5000 * half + 5000), slice(6 * half, 6 * half + 6)
        group.ChannelDefinitionSequence = group.ChannelDefinitionSequence[leads]
        group.NumberOfWaveformChannels, group.NumberOfWaveformSamples = 6, 5000
        group.WaveformData = stored[rows, leads].tobytes()
        group.MultiplexGroupTimeOffset = 2000 + 5000 * half
        group.add_new("WaveformPaddingValue", "OW", struct.pack("<h", -32768))
    dataset.WaveformSequence = [median, *groups]
    dataset.AcquisitionDateTime = "20250304093000"
    dataset.save_as(tmp_path / "a.dcm")

    found = bsm.read(tmp_path / "a.dcm", leads=["II", "V1"])
    whole[5000:, 1] = whole[:5000, 6] = whole[6000:6100] = np.nan
    assert_allclose([lead.signal[:] for lead in found.leads], whole.T[[1, 6]])
    assert found.start_time == START + timedelta(seconds=2)


def observation(start_s, *parts, code="131329", subject="Patient/1"):
    sampled = {"origin": {"value": 100, "code": "uV"}, "factor": 5, "period": 4, "dimensions": 1}
    return {
        "resourceType": "Observation",
        "subject": {"reference": subject, "display": "Jane Doe"},
        "effectiveDateTime": f"2025-03-04T09:30:{start_s:02}Z",
        "component": [
            {
                "code": {"coding": [{"code": code}]},
                "valueSampledData": sampled | {"data": " ".join(map(str, part))},
            }
            for part in parts
        ],
    }


def test_the_parts_of_a_fhir_strip_are_one_recording(tmp_path, counts):
    cells, expected = counts.astype(object), counts / 200 + 0.1
    cells[300], expected[300] = "E", np.nan
    first, second, third = np.split(cells, 3)
    resources = [
        observation(0, first, second),
        observation(2, third),
        observation(0, cells, code="131330"),
        observation(3, cells, subject="Patient/2"),
        observation(30, cells, subject="Patient/2"),
    ]
    bundle = {"resourceType": "Bundle", "entry": [{"resource": own} for own in resources]}
    (path := tmp_path / "a.json").write_text(json.dumps(bundle))
    assert count_parts(path) == 3
    found = bsm.read(path, leads=["I", "II"], part=1)
    assert (found.fs, found.start_time) == (250, START.replace(tzinfo=UTC))
    assert_allclose([lead.signal[:] for lead in found.leads], [expected] * 2)
