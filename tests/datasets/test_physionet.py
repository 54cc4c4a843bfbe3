import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import wfdb

from sklearn_af import RecordingWarning
from sklearn_af.datasets import _download
from sklearn_af.datasets._physionet import _MITDB, fetch_aftdb, fetch_iafdb, fetch_mitdb

pytestmark = pytest.mark.filterwarnings("ignore:.*only those are returned")


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(Path(self.path).name)
        super().do_GET()

    def guess_type(self, path):
        return self.server.content_type

    def copyfile(self, source, outputfile):
        cut = self.server.cut and self.path.endswith(self.server.cut)
        outputfile.write(source.read(100 if cut else -1))

    def log_message(self, *args):
        pass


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


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Stand in for PhysioNet on loopback, in every test, and start from an empty cache."""
    handler = partial(Handler, directory=tmp_path / "remote")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.requests, server.cut, server.content_type = [], None, "application/octet-stream"
        monkeypatch.setenv("SKLEARN_AF_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("SKLEARN_AF_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Publish two records, point SKLEARN_AF_DATA at an empty folder, and return mitdb's cache."""
    write_mitdb(tmp_path / "remote/mitdb/1.0.0", "201", "(AFIB")
    write_mitdb(tmp_path / "remote/mitdb/1.0.0", "202")
    monkeypatch.setenv("SKLEARN_AF_DATA", str(tmp_path / "data"))
    return tmp_path / "cache/mitdb"


def files(folder):
    return sorted(path.name for path in folder.iterdir())


def test_download_happens_once_and_shows_progress(cache, server, capsys):
    first = fetch_mitdb(records=[201, "202"])
    assert "Downloading mitdb" in capsys.readouterr().err
    again = fetch_mitdb(records=[201, 202])
    assert sorted(server.requests) == files(cache)
    assert len(server.requests) == 6
    assert again.names.tolist() == ["201", "202"]
    assert again.groups.tolist() == ["201", "201"]
    assert again.target.tolist() == [True, False]
    assert again.data[0].beats["label"].tolist() == ["N", "V"]
    assert again.rhythms[0].to_numpy().tolist() == [[0, 2, "N"], [2, 4, "AFIB"]]
    np.testing.assert_array_equal(first.data[0].signal, again.data[0].signal)


def test_cut_connection_leaves_no_half_file_and_a_second_call_resumes(cache, server):
    server.cut = ".dat"
    with pytest.raises(OSError, match=r"download of 201\.dat failed"):
        fetch_mitdb(records=[201], progress=False)
    assert files(cache) == ["201.hea"]
    server.cut = None
    assert fetch_mitdb(records=np.int64(201), progress=False).data[0].n_times == 1440
    assert server.requests.count("201.hea") == 1


def test_keyboard_interrupt_leaves_no_half_file(cache, monkeypatch):
    def interrupted(source, target):
        target.write(source.read(10))
        raise KeyboardInterrupt

    monkeypatch.setattr(_download.shutil, "copyfileobj", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fetch_mitdb(records=[201], progress=False)
    assert files(cache) == []


def test_offline_says_where_to_put_the_files(cache, monkeypatch):
    def offline(url, timeout):
        raise OSError("Network is unreachable")

    monkeypatch.setattr(_download, "urlopen", offline)
    with pytest.raises(OSError, match=r"unreachable.*SKLEARN_AF_DATA/mitdb") as caught:
        fetch_mitdb(progress=False)
    assert str(cache) in str(caught.value)


def test_error_page_and_login_page_are_not_cached(cache, server):
    with pytest.raises(OSError, match="404"):
        fetch_mitdb(records=[100], progress=False)
    server.content_type = "text/html"
    with pytest.raises(OSError, match="web page"):
        fetch_mitdb(records=[201], progress=False)
    assert files(cache) == []


def test_part_of_a_set_is_used_as_it_is_and_never_written_to(cache, server, tmp_path):
    given = tmp_path / "data/mitdb"
    write_mitdb(given, "201")
    with pytest.warns(RecordingWarning, match="1 of the 48 records"):
        assert fetch_mitdb().names.tolist() == ["201"]
    assert server.requests == []
    assert fetch_mitdb(records=[202, 201], progress=False).names.tolist() == ["202", "201"]
    assert files(given) == ["201.atr", "201.dat", "201.hea"]
    assert files(cache) == ["202.atr", "202.dat", "202.hea"]


def test_download_can_be_forbidden(cache, server):
    with pytest.raises(FileNotFoundError, match="download_if_missing is False"):
        fetch_iafdb(download_if_missing=False)
    assert server.requests == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"records": ["n11"]}, "no record 'n11'"),
        ({"records": []}, "empty"),
        ({"subset": "train"}, "subset must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        fetch_aftdb(**arguments)


def test_aftdb(data):
    data("aftdb")
    learning = fetch_aftdb(download_if_missing=False)
    assert "".join(learning.target) == "n" * 10 + "s" * 10 + "t" * 10
    assert len(set(learning.groups)) == 20
    assert learning.groups[10:20].tolist() == learning.groups[20:].tolist()
    assert set(learning.data[0].beats["label"]) == {"?"}
    test = fetch_aftdb(subset="test", records=["a30", "b01"], download_if_missing=False)
    assert test.target.tolist() == ["?", "?"]


def test_mitdb(data):
    assert {path.stem for path in data("mitdb").glob("???.hea")} <= set(_MITDB.records)
    bunch = fetch_mitdb(records=[101, 221], download_if_missing=False)
    assert bunch.target.tolist() == [False, True]
    assert (bunch.data[1].beats["label"] == "V").sum() == 396


def test_iafdb(data):
    data("iafdb")
    bunch = fetch_iafdb(records=["iaf1_afw", "iaf5_ivc"], download_if_missing=False)
    assert bunch.data[0].leads == ("II", "V1", "aVF")
    assert (bunch.data[0].duration, bunch.electrograms[0].n_leads) == (60, 5)
    assert bunch.groups.tolist() == ["iaf1", "iaf5"]
    assert bunch.diagnosis.tolist() == ["Atrial Fibrillation", "Atrial Flutter"]
    assert 3 < bunch.target[1] < 5 < bunch.target[0] < 9
