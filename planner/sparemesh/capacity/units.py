"""Capacity is counted in whole bits a second, which keeps sums exact."""

import numpy as np

BITS_PER_MBIT = 1_000_000
# Finite, so that the ordinary capacity check also stands between a sum and its overflow.
UNLIMITED = 2**62


def to_bits(mbits: float) -> int:
    """Round down, bar floating-point dust, so that three thirds still fit in one."""
    return int(mbits * BITS_PER_MBIT + 1e-3)


def to_mbits(bits: int | np.int64) -> float:
    return int(bits) / BITS_PER_MBIT
