"""The download of the public instances, from a server on loopback."""

import gzip
import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from benchmarks.data import fault_of, main, public_files
from benchmarks.serving import ROOT, free_port
from tests.conftest import TESTED_SETS

CONTENT = b"1 2 3\r\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()
LISTING = f"""
[[source]]
folder = "first/inner"
repository = "owner/name"
commit = "abc1234"
path = "data"
[source.files]
"plain.txt" = {{ sha256 = "{SHA256}" }}
"zipped.txt.gz" = {{ sha256 = "{SHA256}", original = "plain.txt" }}
[[source]]
folder = "second"
repository = "owner/name"
commit = "abc1234"
path = ""
[source.files]
"unzipped.txt" = {{ sha256 = "{SHA256}", original = "packed.gz" }}
"""


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    repository = tmp_path / "served" / "owner" / "name" / "abc1234"
    (repository / "data").mkdir(parents=True)
    (repository / "data" / "plain.txt").write_bytes(CONTENT)
    (repository / "packed.gz").write_bytes(gzip.compress(CONTENT))
    (tmp_path / "data.toml").write_text(LISTING)
    monkeypatch.setenv("CHANCECUT_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "served")) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        url = f"http://127.0.0.1:{server.server_port}"
        yield SimpleNamespace(
            run=lambda *words: main(["--server", url, *words], tmp_path / "data.toml"),
            repository=repository,
            data=tmp_path / "data",
            asked=asked,
        )
        server.shutdown()


def test_files_arrive_in_their_places_and_only_what_is_absent_or_damaged_is_fetched(mirror):
    assert (mirror.run("--check"), mirror.asked) == (1, [])
    assert (mirror.run("second"), mirror.asked) == (0, ["/owner/name/abc1234/packed.gz"])
    assert (mirror.run(), len(mirror.asked)) == (0, 3)
    (mirror.data / "first/inner/zipped.txt.gz").write_bytes(gzip.compress(CONTENT)[:-9])
    assert (mirror.run("--check"), mirror.run(), mirror.run("--check"), len(mirror.asked)) == (1, 0, 0, 4)

    assert (mirror.data / "first/inner/plain.txt").read_bytes() == CONTENT
    assert gzip.decompress((mirror.data / "first/inner/zipped.txt.gz").read_bytes()) == CONTENT
    assert (mirror.data / "second/unzipped.txt").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("served", "words"),
    [(gzip.compress(b"other"), f"not {SHA256}"), (b"<html>", "no whole gzip"), (None, "answered 404")],
)
def test_a_wrong_file_is_named_and_not_kept_and_the_others_arrive(mirror, capsys, served, words):
    (mirror.repository / "packed.gz").unlink()
    if served:
        (mirror.repository / "packed.gz").write_bytes(served)

    assert mirror.run() == 1

    output = capsys.readouterr()
    assert "2 of 3 files" in output.out
    assert all(part in output.err for part in ("second/unzipped.txt: ", "abc1234/packed.gz", words))
    assert not (mirror.data / "second").exists()


def test_a_server_that_is_away_and_an_unknown_set_are_explained(mirror, capsys):
    assert mirror.run("--server", f"http://127.0.0.1:{free_port()}") == 1
    assert "Try again" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        mirror.run("third")
    assert "Choose from: first, second." in capsys.readouterr().err


def test_the_manual_credits_every_set_and_no_two_files_share_a_place():
    files, manual = public_files(), (ROOT / "docs" / "benchmarks.md").read_text()
    sets = {file.set_name for file in files}
    assert len({file.place for file in files}) == len(files)
    assert {name for name in sets if f"\n| `{name}` |" in manual} == sets >= TESTED_SETS


def test_the_instances_at_hand_have_their_checksums(data):
    assert [file for file in public_files() if (data / file.place).exists() and fault_of(file)] == []
