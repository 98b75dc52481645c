"""Finds the public data, which is not in the repository."""

import os
import sys
from pathlib import Path

from programs import ROOT

FETCHED = ROOT / "target" / "data"


def located(relative: str) -> Path:
    """A path in the data. Where it is missing, exits and says how to fetch it."""
    default = FETCHED if FETCHED.exists() else ROOT.parent / "shared" / "data"
    named = os.environ.get("SLUFF_DATA")
    path = Path(named or default).resolve() / relative
    if not path.exists():
        sys.exit(f"There is no {path}. Fetch it with: benchmarks/run fetch {Path(relative).parts[0]}")
    return path
