"""What is too much for the controller and its switches, which the verifier also warns of."""

from sparemesh.errors import InputError, RefusalError
from sparemesh.model.demand import Demand

MOST_IN_A_PLAN = 50_000
MOST_LAYERS = 2
MAX_METERED_MBITS = (2**32 - 1) / 1000


def require_few(connections: int) -> None:
    if connections > MOST_IN_A_PLAN:
        message = f"a plan can have {MOST_IN_A_PLAN:,} connections at most"
        raise InputError(message, code="too_large")


def require_shallow(layers: int) -> None:
    if layers > MOST_LAYERS:
        raise RefusalError(
            f"the switches can carry {MOST_LAYERS} layers of pipes, not {layers}: Open vSwitch"
            " passes three MPLS labels, and one is the connection's own",
            code="too_many_layers",
        )


def require_meterable(demand: Demand) -> None:
    if demand.bandwidth > MAX_METERED_MBITS:
        raise InputError(
            f"bandwidth {demand.bandwidth:.12g} Mbit/s is more than an OpenFlow meter can hold"
            f" ({MAX_METERED_MBITS:.0f})"
        )
