"""The same demands under each scheme, side by side."""

import logging
import time
from collections.abc import Iterator

from sparemesh.model.base import Model
from sparemesh.model.demand import Protection
from sparemesh.model.network import Network
from sparemesh.model.plan import Totals
from sparemesh.model.search import Search
from sparemesh.planning import plan, warm_up

_log = logging.getLogger(__name__)


class Outcome(Model):
    """One scheme's totals. `redundancy` is spare over working, the paper's eta."""

    name: str
    promise: str
    working: float
    spare: float
    redundancy: float
    cost: float
    blocked: int
    seconds: float


def compare(network: Network, asked: Protection, seed: int = 0) -> list[Outcome]:
    """Plan the demands under each scheme in turn, whatever protection they state themselves.

    `asked` gives the failures to cover, and the fraction for the schemes that take one.
    """
    warm_up(offline=True)
    outcomes = []
    for name, promise, protection, search in _contenders(asked):
        _log.info("Planning with %s...", name)
        uniform = network.with_demands(
            each.replace(protection=protection) for each in network.demands
        )
        start = time.perf_counter()
        totals = plan(uniform, protection, search=search, seed=seed).totals
        outcomes.append(_outcome(name, promise, totals, time.perf_counter() - start))
    return outcomes


def _contenders(asked: Protection) -> Iterator[tuple[str, str, Protection, Search]]:
    whole = Protection(scheme="shared", failures=asked.failures)
    yield "none", "nothing", Protection(scheme="none"), Search()
    yield "dedicated (1+1)", "all", whole.replace(scheme="dedicated"), Search()
    yield "NS", "all", whole, Search(method="ns")
    yield "SR", "all", whole, Search(method="sr")
    yield "SSR", "all", whole, Search(method="ssr")
    yield "shared", "all", whole, Search()


def _outcome(name: str, promise: str, totals: Totals, seconds: float) -> Outcome:
    return Outcome(
        name=name,
        promise=promise,
        working=totals.working,
        spare=totals.spare,
        redundancy=round(totals.spare / totals.working, 4) if totals.working else 0.0,
        cost=totals.cost,
        blocked=totals.blocked,
        seconds=round(seconds, 3),
    )
