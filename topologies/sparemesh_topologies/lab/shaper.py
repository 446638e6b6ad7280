"""A token bucket on one direction of a link, and the commands of `tc` that put it there."""

from typing import NamedTuple

LABEL_BYTES = 4
_MOST_LABELS = 3


class Shaper(NamedTuple):
    """Each frame is counted without `labels` labels, since bandwidth is of bare frames."""

    bits_per_second: int
    burst_bytes: int
    queue_bytes: int
    labels: int

    @staticmethod
    def of_capacity(mbits: float) -> "Shaper":
        bits = max(1000, round(mbits * 1e6))
        burst = max(3200, bits // 400)
        return Shaper(bits, burst, 2 * burst, _MOST_LABELS)

    def commands(self, device: str, *, is_new: bool) -> list[str]:
        """BFD, which alone has no label, goes past the queue."""
        burst, uncounted = self.burst_bytes, LABEL_BYTES * self.labels
        bucket = f"rate {self.bits_per_second} burst {burst} cburst {burst} quantum 1600"
        root = [
            f"qdisc replace dev {device} root handle 1: stab overhead -{uncounted} htb default 1",
            f"filter add dev {device} parent 1: protocol ip u32 match u32 0 0 flowid 1:0",
        ]
        return [
            *(root if is_new else ()),
            f"class replace dev {device} parent 1: classid 1:1 htb {bucket}",
            f"qdisc replace dev {device} parent 1:1 handle 2: bfifo limit {self.queue_bytes}",
        ]
