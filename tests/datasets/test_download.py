import os
import shutil
import zipfile

import numpy as np
import pooch
import pytest
import wfdb
from scipy.io import savemat

from sklearn_af import RecordingError, RecordingWarning
from sklearn_af.datasets import fetch_chapman, fetch_cinc2017, fetch_iafdb, fetch_mitdb, fetch_ptbxl

LIST = "SHA256SUMS.txt"
FILES = ["201.atr", "201.dat", "201.hea"]


def write_mitdb(folder, name, rhythm="(N"):
    folder.mkdir(parents=True, exist_ok=True)
    signal = np.sin(np.arange(1440) / 9)[:, None] * [1, 2]
    wfdb.wrsamp(
        name, 360, ["mV"] * 2, ["MLII", "V1"], signal, fmt=["16"] * 2, write_dir=str(folder)
    )
    wfdb.wrann(
        name,
        "atr",
        np.array([0, 300, 720, 900]),
        ["+", "N", "+", "V"],
        aux_note=["(N", "", rhythm, ""],
        write_dir=str(folder),
    )


def write_mat(folder, name, comment=""):
    folder.mkdir(parents=True, exist_ok=True)
    samples = np.random.default_rng(0).integers(-500, 500, (1, 900), dtype=np.int16)
    savemat(folder / f"{name}.mat", {"val": samples}, format="4")
    signal_line = f"{name}.mat 16+24 1000/mV 16 0 {samples[0, 0]} {samples.sum()} 0 I"
    (folder / f"{name}.hea").write_text(f"{name} 1 300 900\n{signal_line}\n{comment}")


@pytest.fixture(autouse=True)
def remote(server, tmp_path, monkeypatch):
    """Publish two records of mitdb, and point SKLEARN_AF_DATA at an empty folder."""
    folder = server.root / "mitdb/1.0.0"
    write_mitdb(folder, "201", "(AFIB")
    write_mitdb(folder, "202")
    server.publish(folder)
    monkeypatch.setenv("SKLEARN_AF_DATA", str(tmp_path / "data"))
    return folder


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache/mitdb"


@pytest.fixture
def old_cache(remote, cache):
    """Return a cache as release 0.1.0 left it, without checksums."""
    return shutil.copytree(remote, cache, ignore=shutil.ignore_patterns(LIST))


def files(folder):
    return sorted(path.name for path in folder.iterdir() if path.name != LIST)


def fetch(**options):
    return fetch_mitdb(**{"records": [201], "progress": False} | options)


def spoil(file):
    file.write_bytes(file.read_bytes()[::-1])


def test_download_happens_once_and_shows_progress(cache, server, capfd):
    first = fetch_mitdb(records=[201, "202"])
    shown = capfd.readouterr().err
    assert "Downloading mitdb" in shown
    assert "http://" not in shown
    again = fetch_mitdb(records=[201, 202])
    assert sorted(server.requests) == [*files(cache), LIST]
    assert again.names.tolist() == ["201", "202"]
    assert again.groups.tolist() == ["201", "201"]
    assert again.target.tolist() == [True, False]
    assert again.data[0].beats["label"].tolist() == ["N", "V"]
    assert again.rhythms[0].to_numpy().tolist() == [[0, 2, "N"], [2, 4, "AFIB"]]
    np.testing.assert_array_equal(first.data[0].signal, again.data[0].signal)


@pytest.mark.parametrize("file", ["201.dat", LIST])
@pytest.mark.parametrize("fault", [503, 429, "cut", "garbled", "hang up"])
def test_passing_faults_are_retried(remote, cache, server, file, fault):
    server.faults[file] = [fault, fault]
    fetch()
    assert server.requests.count(file) == 3
    assert (cache / file).read_bytes() == (remote / file).read_bytes()


@pytest.mark.parametrize("fault", [503, "cut", "garbled"])
def test_lasting_fault_leaves_no_file_and_a_second_call_resumes(cache, server, fault):
    server.faults["201.dat"] = [fault] * 4
    with pytest.raises(OSError, match=r"download of 201\.dat failed"):
        fetch()
    assert files(cache) == ["201.hea"]
    assert fetch(records=np.int64(201)).data[0].n_times == 1440
    assert server.requests.count("201.hea") == 1


@pytest.mark.parametrize(("fault", "message"), [(404, "404"), ("login page", "web page")])
def test_error_page_and_login_page_are_neither_cached_nor_retried(cache, server, fault, message):
    server.faults["201.hea"] = [fault]
    with pytest.raises(OSError, match=message):
        fetch()
    assert files(cache) == []
    assert server.waits == []


def test_keyboard_interrupt_leaves_no_half_file(cache, monkeypatch):
    def interrupted(self, url, draft, store):
        with open(draft, "wb") as file:
            file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fetch()
    assert list(cache.iterdir()) == []


def test_corrupt_file_in_an_old_cache_is_replaced(remote, old_cache, server):
    spoil(old_cache / "201.dat")
    fetch()
    assert (old_cache / "201.dat").read_bytes() == (remote / "201.dat").read_bytes()
    assert set(server.requests) == {LIST, "201.dat"}


def test_corrupt_file_is_replaced_while_other_records_are_added(remote, old_cache):
    spoil(old_cache / "201.dat")
    (old_cache / "202.dat").unlink()
    fetch(records=[201, 202])
    assert (old_cache / "201.dat").read_bytes() == (remote / "201.dat").read_bytes()


def test_corrupt_checksums_are_replaced_and_cost_no_record(remote, cache, server):
    fetch()
    (cache / LIST).write_text("".join(f"{'0' * 64} {file}\n" for file in FILES))
    server.requests.clear()
    fetch()
    assert server.requests == [LIST]


def test_complete_cache_needs_no_network(server):
    fetch()
    server.offline, server.requests = True, []
    assert fetch().names.tolist() == ["201"]
    assert server.requests == []


def test_old_cache_works_offline_without_waiting(old_cache, server):
    server.offline = True
    with pytest.warns(UserWarning, match="used unchecked"):
        assert fetch().names.tolist() == ["201"]
    assert fetch(download_if_missing=False).names.tolist() == ["201"]
    assert (server.requests, server.waits) == ([LIST], [])


@pytest.mark.parametrize("download_if_missing", [True, False])
def test_damage_that_cannot_be_repaired_is_an_error(cache, server, download_if_missing):
    fetch()
    spoil(cache / "201.dat")
    server.offline = True
    with pytest.raises(OSError, match=r"damaged \(201\.dat\)"):
        fetch(download_if_missing=download_if_missing)


def test_offline_says_where_to_put_the_files(cache, server):
    server.offline = True
    with pytest.raises(OSError, match=r"not on disk.*SKLEARN_AF_DATA/mitdb") as caught:
        fetch(records=None)
    assert str(cache) in str(caught.value)


def test_mirror_without_checksums_is_used_with_a_warning(remote, cache):
    (remote / LIST).unlink()
    with pytest.warns(UserWarning, match="not checked"):
        fetch()
    assert files(cache) == FILES


def test_record_that_is_not_published_is_named():
    with pytest.raises(OSError, match=r"does not list 100\.hea"):
        fetch(records=[100])


def test_part_of_a_set_is_used_as_it_is_and_never_written_to(cache, server, tmp_path):
    given = tmp_path / "data/mitdb"
    write_mitdb(given, "201")
    with pytest.warns(RecordingWarning, match="1 of the 48 records"):
        assert fetch_mitdb().names.tolist() == ["201"]
    assert server.requests == []
    assert fetch(records=[202, 201]).names.tolist() == ["202", "201"]
    assert sorted(path.name for path in given.iterdir()) == FILES
    assert files(cache) == ["202.atr", "202.dat", "202.hea"]


def test_download_can_be_forbidden(server):
    with pytest.raises(FileNotFoundError, match="download_if_missing is False"):
        fetch_iafdb(download_if_missing=False)
    assert server.requests == []


@pytest.fixture
def chapman(server):
    folder = server.root / "ecg-arrhythmia/1.0.0"
    write_mat(folder / "WFDBRecords/01/010", "JS00001", "#Dx: 59118001,164889003\n")
    write_mat(folder / "WFDBRecords/03/035", "JS02700", "# Dx: 426177001\n")
    server.publish(folder)
    return folder


@pytest.mark.usefixtures("chapman")
def test_chapman_is_found_in_its_subfolders_and_labelled_by_its_headers(tmp_path):
    one = fetch_chapman(records="JS02700", progress=False)
    assert (one.target.tolist(), one.diagnoses) == (["other"], [("426177001",)])
    every = fetch_chapman(records="all", as_paths=True, progress=False)
    assert every.target.tolist() == ["AF", "other"]
    assert every.data == [tmp_path / "cache/chapman" / name for name in ("JS00001", "JS02700")]
    with pytest.raises(ValueError, match=r"no record '\.\./JS00001'"):
        fetch_chapman(records=["../JS00001"])


def test_all_of_chapman_skips_a_malformed_header(chapman, server):
    write_mat(chapman / "WFDBRecords/01/019", "JS01052")
    # As published, its first two lines have run into one.
    header = "JS01052 1 300 900000/mV 16 0 15 31255 0 I\n#Dx: 427084000\n"
    (chapman / "WFDBRecords/01/019/JS01052.hea").write_text(header)
    server.publish(chapman)
    for as_paths in (False, True):
        with pytest.warns(RecordingWarning, match="malformed: JS01052"):
            every = fetch_chapman(records="all", as_paths=as_paths, progress=False)
        assert every.names.tolist() == ["JS00001", "JS02700"]
    with pytest.raises(RecordingError, match="JS01052"):
        fetch_chapman(records="JS01052")


def test_flutter_from_ningbo_draws_a_warning(chapman, server):
    for name in ("JS10646", "JS10647"):
        write_mat(chapman / "WFDBRecords/11/112", name, "#Dx: 164890007\n")
    server.publish(chapman)
    assert fetch_chapman(records="JS10646", progress=False).hospital.tolist() == ["Shaoxing"]
    with pytest.warns(RecordingWarning, match="AF is coded as flutter"):
        assert fetch_chapman(records="JS10647", progress=False).hospital.tolist() == ["Ningbo"]


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o007, 0o660)])
def test_downloads_get_the_users_usual_mode(cache, umask, mode):
    before = os.umask(umask)
    try:
        fetch()
    finally:
        os.umask(before)
    assert {file.stat().st_mode & 0o777 for file in cache.iterdir()} == {mode}


def test_ptbxl_is_found_by_its_table(server, tmp_path):
    folder = server.root / "ptb-xl/1.0.3"
    for name in ("00000/00001", "21000/21837"):
        (folder / "records500" / name).parent.mkdir(parents=True)
        write_mitdb((folder / "records500" / name).parent, f"{name[-5:]}_hr")
    header, first = "ecg_id,patient_id,scp_codes\n", "1,7.0,{'SR': 0.0}\n"
    (folder / "ptbxl_database.csv").write_text(header + first + "21837,7.0,{'AFIB': 0.0}\n")
    server.publish(folder)
    (tmp_path / "data/ptbxl").mkdir(parents=True)
    (tmp_path / "data/ptbxl/ptbxl_database.csv").write_text(header + first)
    assert fetch_ptbxl(records=21837, fs=500, progress=False).target.tolist() == ["AF"]
    assert "00001_hr.dat" not in server.requests
    assert fetch_ptbxl(records="all", fs=500, progress=False).groups.tolist() == ["7", "7"]
    with pytest.raises(ValueError, match="no record 2"):
        fetch_ptbxl(records=2)


def test_own_download_of_chapman_keeps_its_subfolders(chapman, server, tmp_path):
    shutil.copytree(chapman, tmp_path / "data/chapman")
    assert fetch_chapman(records="all").names.tolist() == ["JS00001", "JS02700"]
    assert server.requests == []


@pytest.mark.parametrize("file", ["training2017.zip", "REFERENCE-v3.csv"])
def test_cinc2017_comes_from_its_archive(server, tmp_path, file):
    folder = server.root / "challenge-2017/1.0.0"
    folder.mkdir(parents=True)
    (folder / "REFERENCE-v3.csv").write_text("A00001,N\nA00002,~\n")
    with zipfile.ZipFile(folder / "training2017.zip", "w") as archive:
        for name in ("A00001", "A00002", "A00003"):
            write_mat(tmp_path / "loose", name)
        for loose in (tmp_path / "loose").iterdir():
            archive.write(loose, f"training2017/{loose.name}")
    server.faults[file] = ["garbled"]
    assert fetch_cinc2017(records="A00002", progress=False).target.tolist() == ["~"]
    assert server.requests.count(file) == 2
    server.offline = True
    assert fetch_cinc2017(records="A00001").data[0].duration == 3
    with pytest.raises(ValueError, match="no label for A00003"):
        fetch_cinc2017(records="A00003")


def test_labels_that_a_partial_table_lacks_are_downloaded(server, tmp_path):
    write_mat(tmp_path / "data/cinc2017", "A00002")
    (tmp_path / "data/cinc2017/REFERENCE-v3.csv").write_text("A00001,N\n")
    (server.root / "challenge-2017/1.0.0").mkdir(parents=True)
    (server.root / "challenge-2017/1.0.0/REFERENCE-v3.csv").write_text("A00001,N\nA00002,O\n")
    assert fetch_cinc2017(records="A00002").target.tolist() == ["O"]
