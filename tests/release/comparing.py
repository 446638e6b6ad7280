"""The one comparison of a released surface with today's.

A surface is a tree of plain data. Each key and each member of a list must stay, and each other
value must stay the same, so additions pass. The keys named below restrict, and go the other way.
Names from the product are given a dot or brackets, so that they never clash with those keys.
"""

import operator
from collections import deque

# Lists that may lose members but not gain any: what a caller must give, and what it may get.
SHRINKING = {"requires", "only"}
# Limits may go or loosen, but neither appear nor tighten.
BOUNDS = dict.fromkeys(("minimum", "exclusiveMinimum", "minLength", "minItems"), operator.ge)
BOUNDS |= dict.fromkeys(("maximum", "exclusiveMaximum", "maxLength", "maxItems"), operator.le)
LIMITS = {"accepts", "choices", "pattern", "format", "multipleOf", "closed", *BOUNDS}


def breaks(released, present):
    """A line for each thing that was removed, narrowed or changed, by its shortest path."""
    found, seen, queue = [], set(), deque([("", released, present)])
    while queue:
        place, old, new = queue.popleft()
        old, new = resolved(old, released), resolved(new, present)
        if (id(old), id(new)) in seen:
            continue
        seen.add((id(old), id(new)))
        for key in sorted((old.keys() | new.keys()) - {"$defs"}):
            path = f"{place} {key}".strip()
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                queue.append((path, old[key], new[key]))
            elif complaint := _complaint(key, old, new):
                found.append(f"{path}: {complaint}")
    return found


def _complaint(key, old, new):
    if key not in new:
        return None if key in LIMITS else "is gone"
    if key not in old:
        return "is a new limit" if key in LIMITS else None
    was, now = old[key], new[key]
    if isinstance(was, list) and isinstance(now, list):
        if key in SHRINKING:
            return (gained := [each for each in now if each not in was]) and f"has gained {gained}"
        return (lost := [each for each in was if each not in now]) and f"has lost {lost}"
    return None if BOUNDS.get(key, operator.eq)(was, now) else f"was {was!r}, and is {now!r}"


def resolved(node, document):
    """What a `$ref` points to, so that the name of a shared part does not matter."""
    if "$ref" not in node:
        return node
    target = document
    for step in node["$ref"].split("/")[1:]:
        target = target[step]
    return target


def losses(stored, opened):
    """A line for each value of a JSON document that is not in another. Objects may gain keys."""

    def tree(value):
        if isinstance(value, dict):
            return {f".{key}": tree(each) for key, each in value.items()}
        if isinstance(value, list):
            return {"length": len(value)} | {f"[{n}]": tree(each) for n, each in enumerate(value)}
        return value

    return breaks(tree(stored), tree(opened))
