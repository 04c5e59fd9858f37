import numpy as np
import pytest
import wfdb

from bsm.datasets.download import download_database
from bsm.datasets.timing import load_timing
from bsm.errors import InputError

VITALDB = """\ufefftime_second,beat_type,rhythm_label,bad_signal_quality
100,N,N,False
101,S,N,False
102,S,AFIB/AFL,False
102,S,AFIB/AFL,False
103,V,AFIB/AFL,False
104,,AFIB/AFL,True
105,U,AFIB/AFL,True
106,N,N,False
107,N,N,False
"""


def test_vitaldb_has_normal_beats_in_af_and_noise_as_an_episode(tmp_path):
    (tmp_path / "vitaldb").mkdir()
    (path := tmp_path / "vitaldb" / "Annotation_file_1001.csv").write_text(VITALDB, "utf-8")
    (timing,) = load_timing("vitaldb", tmp_path)
    assert timing.beats_s.tolist() == [0, 1, 2, 3, 5, 6, 7]
    assert "".join(timing.symbols) == "NSNVQNN"
    found = [(episode.start_s, episode.label) for episode in timing.episodes]
    assert found == [(0, "N"), (2, "AFIB/AFL"), (4, "Noise"), (6, "N")]
    path.write_text("time_second\n")
    with pytest.raises(InputError, match="damaged"):
        load_timing("vitaldb", tmp_path)


def test_gudb_takes_each_session_once(tmp_path):
    (folder := tmp_path / "gudb").mkdir()
    files = {
        "maths_annotation_cs": 250,
        "maths_annotation_cables": 9,
        "jogging_annotation_cables": 500,
    }
    for name, first in files.items():
        (folder / f"subject_00_{name}.tsv").write_text(f"{first}\n1000\n")
    timings = load_timing("gudb", tmp_path)
    assert [timing.beats_s.tolist() for timing in timings] == [[2, 4], [1, 4]]
    assert {timing.patient for timing in timings} == {"gudb/subject_00"}


def test_afdb_joins_its_beats_and_rhythms_as_wfdb_reads_them(tmp_path, real_data):
    source = real_data("afdb") / "afdb"
    (tmp_path / "afdb").mkdir()
    for path in source.glob("03665.*"):
        (tmp_path / "afdb" / path.name).symlink_to(path)
    (timing,) = load_timing("afdb", tmp_path)
    beats, notes = (wfdb.rdann(str(source / "03665"), extension) for extension in ("qrs", "atr"))
    np.testing.assert_array_equal(timing.beats_s, np.unique(beats.sample) / 250)
    assert [f"({episode.label}" for episode in timing.episodes] == notes.aux_note


def test_a_database_on_github_says_where_to_get_it(tmp_path):
    for attempt in (load_timing, download_database):
        with pytest.raises(InputError, match=r"github\.com/vitaldb/arrdb"):
            attempt("vitaldb", tmp_path)
