"""The uncoded ways to serve the requests of a timed run. Their bits are counted, not sent."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from sim.arrivals import Arrivals
from sim.link import Link
from sim.options import RunOptions
from sim.pooling import PoolingServer, in_order
from sim.system import System


@dataclass(frozen=True)
class Figures:
    """What one way of serving the requests cost. Outside timed runs they are all None."""

    bits: int | None = None
    latency_mean_s: float | None = None
    latency_p95_s: float | None = None
    link_utilisation: float | None = None
    overloaded: bool | None = None

    @classmethod
    def of(cls, link: Link, overloaded: bool) -> Figures:
        waits = link.latencies
        return cls(link.bits, waits.mean(), waits.percentile(95), link.utilisation(), overloaded)

    def keys(self, baseline: str) -> dict[str, Any]:
        """The figures as keys of a result, such as `multicast_bits`."""
        return {f"{baseline}_{name}": value for name, value in asdict(self).items()}


def uncached_bits(system: System) -> list[int]:
    """What the server holds of each file, when the most popular are cached whole."""
    whole = system.uncoded.whole_bits[system.problem.users]
    return whole.bits[whole.kind_of, 0].tolist()  # type: ignore[no-any-return]


def multicast(system: System, options: RunOptions, streams: list[Arrivals]) -> Figures:
    """Each batch sends once every uncached file that anyone is waiting for."""
    bits, link = uncached_bits(system), Link(options.link_rate)
    server = PoolingServer(
        in_order(streams), link, options.window, lambda batch: sum(bits[n] for n in {*batch.files})
    )
    for _ in server.run():
        pass
    return Figures.of(link, server.fell_behind())
