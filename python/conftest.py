import os
import subprocess
import sys

import pytest

PEOPLE = """<urn:ada> <urn:name> "Ada" ; <urn:born> 1815 . <urn:bo> <urn:name> "Bo" ; <urn:born> 1990 ."""


@pytest.fixture(autouse=True)
def people(tmp_path, monkeypatch):
    """Tests and the examples in docstrings run in a folder of their own, which has people.ttl."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "people.ttl").write_text(PEOPLE)


@pytest.fixture
def command():
    return os.path.join(os.path.dirname(sys.executable), "sluff")


@pytest.fixture
def endpoint(command):
    """people.ttl, served by the package's own command."""
    words = [command, "serve", "-s", "people.ttl", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        yield next(word for line in server.stdout for word in line.split() if word.endswith("/sparql"))
        server.terminate()
