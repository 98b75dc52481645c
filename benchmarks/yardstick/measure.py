"""Runs one engine on one query, and judges its answer."""

import asyncio
import os
import re
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import aiohttp
from programs import Rows, rows

from .engines import JSON, command
from .federations import MERGED, ORACLE
from .network import Network, Traffic


class Figures(NamedTuple):
    verdict: str
    rows: str
    first_s: float | None
    total_s: float
    requests: int
    kB: float
    peak: int


def verdict(got: Rows, allowed: Rows, due: int) -> str:
    if got - allowed:
        return "duplicates" if got.keys() <= allowed.keys() else "wrong"
    return "right" if got.total() == due else "missing" if got.total() < due else "wrong"


async def ask(url: str, query: str) -> bytes:
    async with (
        aiohttp.ClientSession() as client,
        client.post(url, data={"query": query}, headers={"Accept": JSON}) as reply,
    ):
        reply.raise_for_status()
        return bytes(await reply.read())


async def run(words: list[str], limit: float) -> tuple[str | None, bytes, float | None, float]:
    """Returns what went wrong if anything, the output, and when its first row and last byte came."""
    process = await asyncio.create_subprocess_exec(
        *words, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL, start_new_session=True
    )
    assert process.stdout is not None
    output, last = bytearray(), time.monotonic()
    first: float | None = None
    try:
        async with asyncio.timeout(limit):
            while chunk := await process.stdout.read(1 << 20):
                output += chunk
                last = time.monotonic()
                first = first or (last if b'"value"' in output else None)
            code = await process.wait()
    except TimeoutError:
        return "timeout", b"", first, time.monotonic()
    finally:
        if process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)
            await process.wait()
    return (f"exit {code}" if code else None), bytes(output), first, last


async def measure(network: Network, urls: list[str], query: Path, engine: str, limit: float) -> Figures:
    text = query.read_text()
    # Under a LIMIT with no ORDER BY, any rows of the unlimited answer are right.
    unlimited = text if "ORDER BY" in text else re.sub(r"LIMIT \d+\s*$", "", text)
    allowed = rows(await ask(network.urls[ORACLE], unlimited))
    due = allowed.total() if unlimited == text else rows(await ask(network.urls[ORACLE], text)).total()
    with tempfile.TemporaryDirectory() as cache:
        words = [] if engine == "floor" else command(engine, query, urls, cache)
        if engine == "sluff-warm":
            await run(words, limit)
        traffic = network.traffic = Traffic()
        launched = time.monotonic()
        if words:
            failure, output, first, last = await run(words, limit)
        else:
            failure, output, first, last = None, await ask(network.urls[MERGED], text), None, time.monotonic()
    try:
        got = rows(output)
    except (ValueError, KeyError):
        got, failure = Counter(), failure or "unreadable"
    started = traffic.started or launched  # a runtime's start-up is not counted
    return Figures(
        verdict=failure or verdict(got, allowed, due),
        rows=f"{got.total()}/{due}",
        first_s=round(first - started, 3) if first else None,
        total_s=round(max(last - started, 0), 3),
        requests=traffic.requests,
        kB=round(traffic.bytes / 1000, 1),
        peak=traffic.peak,
    )
