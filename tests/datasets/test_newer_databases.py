import numpy as np
import pytest
import wfdb

from bsm.datasets.catalog import load_database
from bsm.datasets.database import is_final_test, meaning
from bsm.datasets.splits import make_split
from bsm.errors import InputError, InputWarning


def test_incartdb_keeps_a_patients_records_on_one_side(tmp_path, write_record):
    for name, patient in (("I01", 1), ("I02", 1), ("I03", 2), ("I04", 2)):
        notes, comments = [(9, "V", "")], ["<age>: 9", f"patient {patient}"]
        write_record(tmp_path / "incartdb" / name, ["I", "II"], notes, comments=comments)
    found = [(r.id, r.patient, r.recording.lead) for r in load_database("incartdb", tmp_path)]
    assert found == [(f"incartdb/{name}", "incartdb/patient-2", "II") for name in ("I03", "I04")]
    assert len(load_database("incartdb:final", tmp_path)) == 2


def test_afpdb_has_af_while_an_even_record_is_irregular(tmp_path, write_record):
    intervals = np.r_[np.random.default_rng(0).integers(40, 110, 100), np.full(100, 80)]
    for name in ("p01c", "p02c"):
        write_record(tmp_path / "afpdb" / name, ["ECG0", "ECG1"], n_samples=16000)
        wfdb.wrann(name, "qrs", intervals.cumsum(), ["N"] * 200, write_dir=tmp_path / "afpdb")
    odd, even = load_database("afpdb", tmp_path)
    assert (odd.patient, odd.beats) == (even.patient, None)
    assert "af" not in meaning(odd.id, odd.episodes[0].label).split()
    (af,) = even.episodes
    assert (af.label, af.end_s) == ("AFIB", pytest.approx(intervals[:100].sum() / 100, abs=6))


@pytest.mark.parametrize(
    ("name", "codes", "allowed"),
    [
        ("georgia/g1/E00001", "59118001,427084000", "sinus"),
        ("georgia/g1/E00001", "164890007", "flutter"),
        ("ningbo/g1/JS11438", "164890007", "af flutter"),
        ("georgia/g1/E00001", "426783006,54016002", "wenckebach"),
        ("georgia/g1/E00001", "59118001", ""),
        ("cpsc_2018/g1/A0001", "59118001", "sinus bigeminy trigeminy svt ectopic_atrial"),
    ],
)
def test_cinc2021_names_a_rhythm_by_its_codes_and_skips_what_others_hold(
    tmp_path, write_record, name, codes, allowed
):
    for path in (name, "chapman_shaoxing/g1/JS00001", "ptb-xl/g1/HR00001"):
        write_record(tmp_path / "cinc2021/training" / path, ["II"], comments=[f"Dx: {codes}"])
    (record,) = load_database("cinc2021", tmp_path)
    assert meaning(record.id, record.label) == allowed


@pytest.mark.parametrize(
    ("name", "path", "label", "written"),
    [
        ("mitdb", "100", "NEW", {"notes": [(1, "+", "(NEW"), (5, "+", "(NEW")]}),
        ("cinc2021", "georgia/E00001", "123", {"leads": ["II"], "comments": ["Dx: 426783006,123"]}),
    ],
)
def test_an_unknown_label_is_reported_once(tmp_path, write_record, name, path, label, written):
    write_record(tmp_path / name / path, **written)
    with pytest.warns(InputWarning, match=f"'{label}' is unknown") as warned:
        load_database(name, tmp_path)
    assert len(warned) == 1


def test_no_weights_can_learn_from_the_wearable(tmp_path, write_record):
    write_record(tmp_path / "wearable" / "03_01_run")
    records = load_database("wearable", tmp_path)
    assert make_split([], [], records).test == ("wearable/03_01_run",)
    for train, val in ((records, []), ([], records)):
        with pytest.raises(InputError, match="only to score"):
            make_split(train, val, [])


def test_only_chapmans_later_records_have_a_final_test():
    final = [n for n in range(1, 10_647) if is_final_test(f"chapman/JS{n:05d}")]
    assert 1253 < final[0] < 1275
    assert len(final) == pytest.approx((10_646 - 1253) / 5, rel=0.1)


@pytest.mark.parametrize("name", ["incartdb", "afpdb", "cinc2021", "wearable"])
def test_a_real_copy_is_read_with_no_unknown_label_and_no_final_patient(real_data, name):
    records = load_database(name, real_data(name))
    assert len(records) > 30
    assert not any(is_final_test(record.patient) for record in records)
