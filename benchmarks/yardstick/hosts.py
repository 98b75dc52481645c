"""Serves a federation: its servers, behind the simulated links."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from . import federations
from .federations import MERGED, ORACLE, graph
from .network import Network


@dataclass(frozen=True)
class Hosting:
    rtt: float = 50  # in ms
    mbit: float = 50
    virtuoso: bool = False
    upstream: str | None = None  # a running server, where {host} stands for a host's name


@asynccontextmanager
async def served(federation: str, hosting: Hosting) -> AsyncIterator[tuple[Network, list[str]]]:
    """Yields the network, and the URLs that an engine is given."""
    names = federations.prepare(federation)
    network = Network(hosting.rtt, hosting.mbit)
    async with AsyncExitStack() as stack:
        oracle = stack.enter_context(federations.oxigraph(federation))
        backend = stack.enter_context(federations.virtuoso(federation)) if hosting.virtuoso else oracle
        upstreams = {name: f"{backend}?default-graph-uri={graph(name)}" for name in names}
        upstreams |= dict.fromkeys((MERGED, ORACLE), f"{oracle}?default-graph-uri={graph(MERGED)}")
        if hosting.upstream:
            upstreams |= {name: hosting.upstream.replace("{host}", name) for name in (*names, MERGED)}
        await stack.enter_async_context(network.serving(upstreams))
        yield network, [network.urls[name] for name in names]
