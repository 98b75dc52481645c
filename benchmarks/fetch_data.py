"""Fetches the public data that tests and benchmarks read, at pinned commits. It needs pyoxigraph."""

import argparse
import os
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from public_data import FETCHED
from public_data.mirror import Mirror
from public_data.sets import SETS


def fetch(name: str, mirror: Mirror, target: Path) -> None:
    """A set is moved into place only when it is whole."""
    with tempfile.TemporaryDirectory() as staging:
        SETS[name](mirror, Path(staging) / name)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(Path(staging) / name, target)


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks/run fetch", description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"some of {', '.join(SETS)} (all)")
    default = os.environ.get("SLUFF_DATA") or FETCHED
    parser.add_argument("--into", type=Path, default=default, metavar="DIR", help="($SLUFF_DATA, or target/data)")
    parser.add_argument("--mirror", type=Mirror, default="https://github.com", help=Mirror.__doc__)
    options = parser.parse_args()
    if unknown := [name for name in options.sets if name not in SETS]:
        parser.error(f"{unknown[0]} is none of {', '.join(SETS)}")
    status = 0
    for name in options.sets or SETS:
        target = options.into / name
        try:
            if not target.exists():
                fetch(name, options.mirror, target)
            print(f"{name}: in {target}", flush=True)
        except (OSError, EOFError, KeyError, tarfile.TarError) as error:
            reason = f"its origin has no {error.args[0]}" if isinstance(error, KeyError) else error
            print(f"{name}: not fetched: {reason}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
