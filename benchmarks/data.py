"""Downloads the public instances that data.toml lists, and verifies their checksums.

Usage: python -m benchmarks.data [SET ...] [--check] [--server URL]

They go to the folder CHANCECUT_DATA, by default ../shared/data beside the clone. A file that is there and
right is not fetched again.
"""

import argparse
import gzip
import hashlib
import sys
import tomllib
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import httpx

from benchmarks.case import data_path

LISTING = Path(__file__).with_suffix(".toml")
SERVER = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class PublicFile:
    place: str  # below the data folder
    address: str  # below the server
    sha256: str  # of the content, unzipped

    @property
    def set_name(self) -> str:
        return self.place.partition("/")[0]


class WrongContentError(Exception):
    """A file is not the one that was listed."""


def public_files(listing: Path = LISTING) -> list[PublicFile]:
    files = []
    for source in tomllib.loads(listing.read_text(encoding="utf-8"))["source"]:
        for name, entry in source["files"].items():
            steps = (source["repository"], source["commit"], source["path"], entry.get("original", name))
            files.append(
                PublicFile(f"{source['folder']}/{name}", "/".join(filter(None, steps)), entry["sha256"])
            )
    return files


def fault_of(file: PublicFile) -> str | None:
    """What is wrong with the copy in the data folder, if anything."""
    try:
        _verified(file, file.place, data_path(file.place).read_bytes())
    except FileNotFoundError:
        return "It is absent."
    except WrongContentError as error:
        return str(error)
    return None


def download(file: PublicFile, client: httpx.Client) -> str | None:
    """Return what went wrong, if anything. Only a whole and verified file takes its place."""
    try:
        reply = client.get(file.address)
        if not reply.is_success:
            return f"{reply.url} answered {reply.status_code}."
        content = _verified(file, file.address, reply.content)
    except (httpx.HTTPError, WrongContentError) as error:
        return f"{client.base_url.join(file.address)}: {error}"
    path = data_path(file.place)
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.part")
    unfinished.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)
    unfinished.replace(path)
    return None


def _verified(file: PublicFile, name: str, stored: bytes) -> bytes:
    """The content of `stored`, which is zipped if its name says so."""
    try:
        content = gzip.decompress(stored) if name.endswith(".gz") else stored
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise WrongContentError("It is no whole gzip file.") from None
    if (found := hashlib.sha256(content).hexdigest()) != file.sha256:
        raise WrongContentError(f"Its SHA-256 is {found}, not {file.sha256}.")
    return content


def main(words: Sequence[str] | None = None, listing: Path = LISTING) -> int:
    files = public_files(listing)
    sets = sorted({file.set_name for file in files})
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"by default all: {', '.join(sets)}")
    parser.add_argument("--check", action="store_true", help="verify what is there, and download nothing")
    parser.add_argument("--server", default=SERVER, help="a mirror with the paths of %(default)s")
    arguments = parser.parse_args(words)
    for name in set(arguments.sets) - set(sets):
        parser.error(f"There is no set {name!r}. Choose from: {', '.join(sets)}.")
    files = [file for file in files if file.set_name in (arguments.sets or sets)]
    faults = 0
    with httpx.Client(base_url=arguments.server, follow_redirects=True, timeout=60) as client:
        for file in files:
            fault = fault_of(file)
            if fault and not arguments.check:
                fault = download(file, client)
            if fault:
                faults += 1
                print(f"{file.place}: {fault}", file=sys.stderr)
    print(f"{len(files) - faults} of {len(files)} files are verified in {data_path()}")
    if faults and not arguments.check:
        print("Try again, or put copies from elsewhere in their places and use --check.", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
