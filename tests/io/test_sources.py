from bsm.io.reading import find_recordings, source_files

FILES = {
    "100.hea": "100 1 360 2\n100.dat 16",
    "100.dat": "\1\2\3\4",
    "100.atr": "\0\4",
    "100.csv": "1\n",
    "broken.hea": "?",
    "broken.dat": "\1\2",
    "empty.edf": "",
    "export": "0.25\n" * 50,
    "records.csv": "1\n",
    "deep/m.hea": "m/1 1 360\ns 2",
    "deep/s.hea": "s 1 360 2\nleads.dat 16",
    "deep/leads.dat": "\1\2\3\4",
    "README.txt": "Notes",
    "RECORDS": "100\n" * 50,
    "SHA256SUMS.txt": "00 100.dat",
    "photo.png": "PNG",
    "._100.csv": "x",
    ".git/a.csv": "1\n",
    "out/100.beats.csv": "sample,time_s,label,score\n",
    "out/100.summary.json": "{}",
    "out/table.csv": "file,rhythm,af_burden\n",
    "out/100.bsm": "\0\0",
    "out/own.events.csv": "time,ecg\n",
}


def make(folder):
    for name, content in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content)


def test_a_folder_gives_each_recording_once(tmp_path):
    make(tmp_path)
    found = find_recordings([tmp_path, tmp_path / "100.dat", tmp_path / "out/../100"])
    assert [path.relative_to(tmp_path).as_posix() for path in found] == [
        "100.csv",
        "100.hea",
        "broken.hea",
        "empty.edf",
        "export",
        "records.csv",
        "deep/m.hea",
        "out/own.events.csv",
    ]


def test_a_shell_pattern_gives_each_recording_once(tmp_path):
    make(tmp_path)
    paths = sorted([*tmp_path.glob("100.*"), *tmp_path.glob("broken.*"), *tmp_path.glob("deep/*")])
    names = [path.name for path in find_recordings(paths)]
    assert names == ["100.csv", "100.hea", "broken.hea", "m.hea"]


def test_what_cannot_be_read_is_kept_for_read_to_refuse(tmp_path):
    paths = [tmp_path / "gone.csv", tmp_path]
    assert find_recordings(paths) == paths


def test_source_files(tmp_path):
    make(tmp_path)
    assert [path.name for path in source_files(tmp_path / "deep/m")] == [
        "m.hea",
        "s.hea",
        "leads.dat",
    ]
    (tmp_path / "link.csv").symlink_to(tmp_path / "100.csv")
    assert source_files(tmp_path / "link.csv") == [tmp_path.resolve() / "100.csv"]
    assert source_files(tmp_path / "gone") == []
