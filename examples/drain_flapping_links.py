"""A REST hook that drains a link once it has failed twice, so that traffic stays off it.

python examples/drain_flapping_links.py [URL]
"""

import sys
from collections import Counter

from sparemesh import RefusalError
from sparemesh_cli.client import Client


def watch(client: Client, after: int | None = None) -> str | None:
    """Follow the events until a link has been drained, and return its id."""
    failures: Counter[str] = Counter()
    for event in client.follow(after):
        if event.type == "link.down" and event.link:
            failures[event.link] += 1
            if failures[event.link] >= 2:
                try:
                    client.drain(event.link)
                except RefusalError as refusal:
                    print(f"{event.link} must stay in service: {refusal}")
                else:
                    return event.link
    return None


if __name__ == "__main__":
    with Client(sys.argv[1] if sys.argv[1:] else None) as controller:
        print("Drained", watch(controller))
