"""From flags to the planner's and the controller's values."""

import math
from collections.abc import Collection, Iterable
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from sparemesh.errors import InputError
from sparemesh.model.demand import Protection
from sparemesh.model.limits import Avoid, Limits
from sparemesh.model.network import Network
from sparemesh_cli.credentials import token_from
from sparemesh_cli.flags import idle
from sparemesh_cli.flags.files import Files

if TYPE_CHECKING:
    from sparemesh.design.settings import DesignSettings
    from sparemesh_controller.net.security import Security


def network_from(
    name: str | Network,
    demands: Path | None = None,
    full_mesh: bool = False,
    bidirectional: bool = False,
    capacity: float | None = None,
    *,
    channels: int | None = None,
    failures_by_length: bool = False,
    hints: list[str] | Files | None = None,
) -> Network:
    if demands and full_mesh:
        raise InputError("give --demands or --full-mesh, not both")
    files = hints if isinstance(hints, Files) else Files(hints)
    network = name if isinstance(name, Network) else files.network(name)
    if capacity is not None:
        network = network.with_capacity(capacity)
    if demands:
        network = network.with_demands(files.demands(demands, network), str(demands))
    files.refuse_unused()
    if full_mesh:
        network = network.with_full_mesh()
    if bidirectional:
        idle.warn_of_idle_bidirectional(network.demands)
        network = network.with_demands(each.replace(bidirectional=True) for each in network.demands)
    if channels is not None:
        network = network.with_channels(channels)
    if failures_by_length:
        network = network.with_failures_by_length()
    return network


def no_demands(name: str) -> str:
    return f"{name} has no demands; add --full-mesh or --demands FILE"


def protection_from(
    scheme: str | None,
    fraction: float | None,
    failures: str | None,
    mcfp: float | None = None,
    best_effort: bool = False,
) -> Protection:
    kinds = None if failures is None else [kind.strip() for kind in failures.split(",")]
    return Protection.parse(
        given(
            scheme=scheme,
            fraction=fraction,
            failures=kinds,
            mcfp=mcfp,
            best_effort=best_effort or None,
        )
    )


def limits_from(assignments: Iterable[str] | None) -> Limits | None:
    if not assignments:
        return None
    fields = assigned("--limit", "KEY=VALUE", assignments)
    return Limits.parse({key.replace("-", "_"): value for key, value in fields.items()}, "--limit")


def avoid_from(assignments: Iterable[str] | None) -> Avoid | None:
    parts: dict[str, list[str]] = {}
    for assignment in assignments or ():
        kind, equals, name = assignment.partition("=")
        if not equals or (key := f"{kind.removesuffix('s')}s") not in Avoid.model_fields:
            raise InputError(f"--avoid takes link=ID, node=ID or srlg=ID (got {assignment!r})")
        parts.setdefault(key, []).append(name)
    return Avoid.parse(parts, "--avoid") if parts else None


def with_terms(
    network: Network, limits: list[str] | None, avoid: list[str] | None, priority: int | None
) -> Network:
    """The flags give a demand what it does not state itself, and more to avoid."""
    if limits or avoid:
        network = network.with_limits(limits_from(limits), avoid_from(avoid))
    if priority is None:
        return network
    return network.with_demands(
        each if "priority" in each.model_fields_set else each.replace(priority=priority)
        for each in network.demands
    )


def assigned(flag: str, form: str, assignments: Iterable[str]) -> dict[str, str]:
    fields: dict[str, str] = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals or name in fields:
            raise InputError(f"{flag} takes each {form} once (got {assignment!r})")
        fields[name] = value
    return fields


def design_settings_from(weights: Path | None, **flags: object) -> "DesignSettings":
    from sparemesh.design.settings import DesignSettings
    from sparemesh.formats.files.text import read_text
    from sparemesh.formats.files.yaml_text import parse_yaml

    stated = given(**flags)
    if weights:
        stated["weights"] = parse_yaml(read_text(weights), str(weights))
        if stated["weights"] is None:
            raise InputError(f"{weights} is empty")
    return DesignSettings.parse(stated)


def given(**flags: object) -> dict[str, object]:
    """Without the flags that were left out, so that a model's own defaults apply."""
    return {name: value for name, value in flags.items() if value is not None}


def colon_fields(text: str, names: Collection[str], usage: str) -> dict[str, str]:
    parts = text.split(":")
    if len(parts) != len(names):
        raise InputError(f"{usage} (got {text!r})")
    return dict(zip(names, parts, strict=True))


def numbers(flag: str, text: str) -> list[float]:
    """Decimals, or ratios such as 1/39, with commas between them."""

    def number(word: str) -> float:
        above, is_ratio, below = word.partition("/")
        return float(Fraction(int(above), int(below))) if is_ratio else float(word)

    try:
        return list(dict.fromkeys(map(number, text.split(","))))
    except (ValueError, ArithmeticError):
        raise InputError(f"{flag} takes numbers with commas between (got {text!r})") from None


def seeds(text: str) -> list[int]:
    """Whole numbers and ranges such as 1-10, with commas between them."""
    found: list[int] = []
    for word in text.split(","):
        first, _, last = (part.strip() for part in word.partition("-"))
        is_range = first.isdecimal() and last.isdecimal() and 0 <= int(last) - int(first) < 10**4
        if not (is_range or word.strip().isdecimal()):
            raise InputError(
                f"--seed takes whole numbers from 0, or a range such as 1-10 (got {word!r})"
            )
        found += range(int(first), int(last or first) + 1)
    return list(dict.fromkeys(found))


def seconds(flag: str, value: float) -> float:
    if not (math.isfinite(value) and 0 <= value <= 1e6):
        raise InputError(f"{flag} must be a number of seconds from 0 to 1,000,000 (got {value})")
    return value


def security_from(
    token_file: Path | None,
    certificate: Path | None,
    key: Path | None,
    read_token: str | None = None,
    switch_authority: Path | None = None,
) -> "Security":
    from sparemesh_controller.net.security import Security, Tls

    if bool(certificate) != bool(key):
        raise InputError("--tls-cert and --tls-key go together")
    tls = Tls(certificate, key, switch_authority) if certificate and key else None
    if tls:
        tls.context()
    return Security(token_from(token_file), read_token, tls)
