"""Reads files of GitHub repositories at pinned commits, and keeps what it downloads."""

import shutil
import tarfile
import urllib.request
from collections.abc import Iterator
from fnmatch import fnmatchcase
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from programs import CACHE


class Origin(NamedTuple):
    repository: str
    commit: str
    path: str  # with a *, the files that match in the commit's archive


class Mirror:
    """A URL or a folder with OWNER/NAME/raw/COMMIT/PATH and OWNER/NAME/archive/COMMIT.tar.gz, as GitHub has."""

    def __init__(self, address: str) -> None:
        self.base = address.rstrip("/") if "://" in address else Path(address).resolve().as_uri()

    def read(self, origin: Origin) -> bytes:
        return self._download(f"{origin.repository}/raw/{origin.commit}/{origin.path}").read_bytes()

    def files(self, origin: Origin) -> Iterator[tuple[str, bytes]]:
        """Each file's path in the repository, and its content."""
        if "*" not in origin.path:
            yield origin.path, self.read(origin)
            return
        is_found = False
        with tarfile.open(self._download(f"{origin.repository}/archive/{origin.commit}.tar.gz")) as archive:
            for member in archive:
                path = member.name.partition("/")[2]
                is_wanted = member.isfile() and fnmatchcase(path, origin.path) and ".." not in path.split("/")
                if is_wanted and (file := archive.extractfile(member)):
                    is_found = True
                    yield path, file.read()
        if not is_found:
            raise FileNotFoundError(f"{origin.repository} has no {origin.path} at {origin.commit}")

    def _download(self, relative: str) -> Path:
        url = f"{self.base}/{relative}"
        kept = CACHE / "downloads" / sha256(url.encode()).hexdigest()
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            partial = kept.with_suffix(".partial")
            try:
                with urllib.request.urlopen(url, timeout=120) as reply, partial.open("wb") as file:
                    shutil.copyfileobj(reply, file)
                    if file.tell() < int(reply.headers.get("Content-Length", 0)):
                        raise OSError("the download was cut short")
            except OSError as error:
                raise OSError(f"{url}: {error}") from error
            partial.rename(kept)
        return kept
