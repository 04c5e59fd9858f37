import shutil

import numpy as np
import pandas as pd
import pytest

from bsm.datasets.chapman import GROUP_OF, GROUPS, load_chapman
from bsm.errors import InputError, InputWarning

MICROVOLTS = np.random.default_rng(0).integers(-900, 900, (5000, 12))


@pytest.fixture
def physionet(tmp_path, write_record):
    def write(name, codes, n_samples=5000):
        base = tmp_path / "chapman/WFDBRecords/01/010" / name
        write_record(base, ["I", "II"], fs=500, n_samples=n_samples, comments=[f"Dx: {codes}"])
        return base

    return write


@pytest.fixture
def figshare(tmp_path):
    def write(rhythms, subfolder="ECGData", values=MICROVOLTS):
        folder = tmp_path / "chapman" / subfolder
        folder.mkdir(parents=True)
        stems = [f"MUSE_{9 - i}" for i in range(len(rhythms))]
        sheet = pd.DataFrame({"FileName": stems, "Rhythm": rhythms})
        sheet.to_excel(folder.parent / "Diagnostics.xlsx", index=False)
        header = "I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6" if subfolder == "ECGData" else ""
        for stem in stems:
            np.savetxt(folder / f"{stem}.csv", values, "%d", ",", header=header, comments="")
        return folder

    return write


def labels(records):
    return {record.id.removeprefix("chapman/"): record.label for record in records}


def test_the_headers_agree_with_the_spreadsheet(real_data):
    root, skipped = real_data("chapman"), []
    if not (root / "chapman/Diagnostics.xlsx").exists():
        pytest.skip("needs figshare's Diagnostics.xlsx")
    with pytest.warns(InputWarning):
        found = labels(load_chapman(root, skipped=skipped))
    sheet = pd.read_excel(root / "chapman/Diagnostics.xlsx").Rhythm.replace(
        {"AF": "AFL", "SA": "SI"}
    )
    assert found == {name: sheet[int(name[2:]) - 1] for name in found}
    assert "chapman/JS01052" in skipped
    assert {GROUP_OF[label] for label in found.values()} == set(GROUPS)


@pytest.mark.parametrize(
    ("codes", "label"),
    [
        ("55827005,,164890007,", "AFL"),
        ("251166008", "AVNRT"),
        ("233896004", "AVNRT"),
        ("17366009", "SAAWR"),
        ("195101003", "SAAWR"),
        ("195101003,426177001", "SB"),
    ],
)
def test_the_rhythm_is_found_among_the_codes(tmp_path, physionet, codes, label):
    physionet("JS10646", codes)
    physionet("JS10647", codes)
    assert labels(load_chapman(tmp_path)) == {"JS10646": label}


def test_damaged_records_are_skipped_and_counted(tmp_path, physionet):
    physionet("JS00001", "426783006")
    physionet("JS00002", "426783006").with_suffix(".dat").write_bytes(bytes(20_000))
    physionet("JS00003", "426783006").with_suffix(".dat").write_bytes(b"\0\x80" * 10_000)
    physionet("JS00004", "426783006").with_suffix(".dat").write_bytes(b"cut")
    physionet("JS00005", "426783006").with_suffix(".hea").write_text("")
    physionet("JS00006", "55827005")
    physionet("JS00007", "426783006,164889003")
    skipped = []
    with pytest.warns(InputWarning) as caught:
        assert labels(load_chapman(tmp_path, skipped=skipped)) == {"JS00001": "SR"}
    assert skipped == [f"chapman/JS0000{i}" for i in range(2, 8)]
    assert all(name in str(w.message) for name, w in zip(skipped, caught, strict=True))


def test_a_lead_that_no_record_has_is_refused(tmp_path, physionet):
    physionet("JS00001", "426783006")
    with pytest.raises(InputError, match="no lead V9"):
        load_chapman(tmp_path, "V9")


@pytest.mark.parametrize("subfolder", ["ECGData", "ECGDataDenoised"])
def test_figshare_rows_are_records_in_millivolts(tmp_path, figshare, subfolder):
    folder = figshare(["AF", "SA", "SB"], subfolder)
    (folder / "MUSE_7.csv").write_text((folder / "MUSE_7.csv").read_text()[:-20])
    with pytest.warns(InputWarning, match="JS00003"):
        records = load_chapman(tmp_path, "AVR")
    assert labels(records) == {"JS00001": "AFL", "JS00002": "SI"}
    np.testing.assert_allclose(records[0].recording.signal, MICROVOLTS[:, 3] / 1000, rtol=1e-6)


def test_figshare_fills_in_what_physionet_lacks(tmp_path, physionet, figshare):
    physionet("JS00001", "426783006,164889003")
    figshare(["AFIB", "SA"])
    assert labels(load_chapman(tmp_path)) == {"JS00001": "AFIB", "JS00002": "SI"}


def test_denoised_signals_are_read_on_request(tmp_path, figshare):
    figshare(["SB"])
    with pytest.raises(InputError, match="ECGDataDenoised"):
        load_chapman(tmp_path, denoised=True)
    figshare(["SB"], "ECGDataDenoised", -MICROVOLTS)
    (raw,), (denoised,) = load_chapman(tmp_path), load_chapman(tmp_path, denoised=True)
    np.testing.assert_array_equal(raw.recording.signal, -denoised.recording.signal)


def test_a_nested_copy_counts_once_and_may_not_disagree(tmp_path, physionet):
    base = physionet("JS00001", "426783006")
    physionet("JS00002", "426177001")
    shutil.copytree(base.parent, tmp_path / "chapman/again")
    (tmp_path / "chapman/again/JS00002.dat").write_bytes(b"cut")
    assert [record.label for record in load_chapman(tmp_path)] == ["SR", "SB"]
    physionet("JS00001", "164889003")
    with pytest.raises(InputError, match=r"labels JS00001 AFIB, but .* labels it SR"):
        load_chapman(tmp_path)


def test_a_repeated_row_of_the_sheet_counts_once_and_may_not_disagree(tmp_path, figshare):
    path = figshare(["SB", "AF"]).parent / "Diagnostics.xlsx"
    sheet = pd.read_excel(path)
    pd.concat([sheet, sheet[:1]]).to_excel(path)
    with pytest.warns(InputWarning, match="1 rows that repeat"):
        assert labels(load_chapman(tmp_path)) == {"JS00001": "SB", "JS00002": "AFL"}
    pd.concat([sheet, sheet[:1].assign(Rhythm="SR")]).to_excel(path)
    with pytest.raises(InputError, match="MUSE_9 as both SB and SR"):
        load_chapman(tmp_path)
