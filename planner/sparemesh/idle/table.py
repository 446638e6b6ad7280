"""The table of when each option is idle, and why. An option that no row matches is honoured."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from sparemesh.idle.call import Call
from sparemesh.model.demand import PATH_PAIR_SCHEMES
from sparemesh.model.plan import Connection, Plan

# The step of any command that reads its network and demands.
READING = "reading"
_MOST_NAMED = 3
_SOLVABLE = ("dedicated", "shared", "partial")
_ROUTING = "plan design groom trial"
_PROTECTING = f"{_ROUTING} simulate stress connect apply"


class Row(NamedTuple):
    """In any of these `operations`, each of these `keys` is idle if the test says so."""

    operations: str
    keys: str
    is_idle: Callable[[Call, str], object]
    why: str
    verdict: str = "has no effect"


def _always(call: Call, key: str) -> bool:
    return True


def _lacks(*schemes: str) -> Callable[[Call, str], bool]:
    def lacks(call: Call, key: str) -> bool:
        is_held = any(each.protection.scheme in schemes for each in call.held)
        return not (is_held or call.has_scheme(*schemes))

    return lacks


def _is_overridden(call: Call, key: str) -> bool:
    """No demand takes the value from the call, and not all of them happen to have it."""
    if key not in call.protection.model_fields_set:
        return False
    agrees = [getattr(each, key) == getattr(call.protection, key) for each in call.protections]
    is_open = [key not in each.model_fields_set for each in call.stated]
    return not all(agrees) and not any(map(all, zip(agrees, is_open, strict=True)))


def _promises_nothing(call: Call, key: str) -> bool:
    return bool(call.protections) and not any(each.surviving_fraction for each in call.protections)


def _is_unprotected(call: Call, key: str) -> bool:
    return {each.scheme for each in call.protections} == {"none"}


def _accepts_no_risk(call: Call, key: str) -> bool:
    return not any(each.mcfp for each in call.protections)


def _needs_no_backup(call: Call, key: str) -> bool:
    return all(each.mcfp == 1 for each in call.protections)


def _asks_for(call: Call, kind: str) -> bool:
    if call.operation in ("what-if", "double-failures", "compare", "drill"):
        return kind in call.options.get("failures", ())
    return any(kind in each.failures for each in call.protections)


def _lacks_risk_groups(call: Call, key: str) -> bool:
    network = call.network
    return bool(network and _asks_for(call, "srlg") and not any(e.srlgs for e in network.links))


def _lacks_transit_nodes(call: Call, key: str) -> bool:
    return bool(call.network and _asks_for(call, "node") and len(call.network.nodes) <= 2)


def _is_unlimited(call: Call, key: str) -> bool:
    return bool(call.network and all(link.capacity is None for link in call.network.links))


def _has_nothing_to_balance(call: Call, key: str) -> bool:
    return call.options[key] in ("balanced", "weighted") and _is_unlimited(call, key)


def _searched_nothing(call: Call, key: str) -> bool:
    return call.result is not None and call.events.isdisjoint(("searched", "interrupted"))


def _has_nothing_for_its_method(call: Call, key: str) -> bool:
    unshares = call.options[key] == "ns" and call.has_scheme("shared")
    return _searched_nothing(call, key) and not unshares and "crowded" not in call.events


def _has_nothing_to_time(call: Call, key: str) -> bool:
    is_solved = call.options.get("exact") and call.has_scheme(*_SOLVABLE)
    return _searched_nothing(call, key) and not is_solved


def _has_only_dir_to_solve(call: Call, key: str) -> bool:
    return call.has_scheme("dir") and not call.has_scheme(*_SOLVABLE)


def _has_no_free_path(call: Call, key: str) -> bool:
    unpinned = (each.protection for each in call.demands if each.working_path is None)
    return not any(each.over(call.protection).scheme in PATH_PAIR_SCHEMES for each in unpinned)


def _moves_no_working_path(call: Call, key: str) -> bool:
    unpinned = (each.protection for each in call.demands if each.working_path is None)
    is_free = any(each.over(call.protection).scheme == "shared" for each in unpinned)
    return not is_free or call.options.get("method", "anneal") != "anneal"


def _limits_a_missing_backup(call: Call, key: str) -> bool:
    """For `limits`, only if they are all for backups, and no demand has a use for them."""
    return all(
        not each.protection.over(call.protection).surviving_fraction
        and (key == "backup_path" or not (each.limits and each.limits.for_working().to_data()))
        for each in call.demands
        if getattr(each, key)
    )


def _are_all_equal(call: Call, key: str) -> bool:
    return len({each.priority for each in call.demands}) <= 1


def _has_nothing_to_stretch_for(call: Call, key: str) -> bool:
    return not call.has_scheme("shared") and _is_unlimited(call, key)


def _packs_without_chance(call: Call, key: str) -> bool:
    is_greedy = call.options.get("greedy") or call.options.get("method") == "greedy"
    return (
        bool(is_greedy)
        and call.options.get("local_search") is False
        and _searched_nothing(call, key)
        and (bool(call.options.get("fixed_paths")) or _has_no_free_path(call, key))
    )


def _draws_nothing(call: Call, key: str) -> bool:
    is_calm = not (call.has_scheme("shared") or call.options.get("kill"))
    return is_calm and _searched_nothing(call, key)


def _kills_nobody(call: Call, key: str) -> bool:
    return bool(call.network and not round(call.options.get("kill", 0) * len(call.network.nodes)))


def _sampled_nothing(call: Call, key: str) -> bool:
    return call.result is not None and not call.result.sampled_probability


def _rates_every_link(call: Call, key: str) -> bool:
    rated = call.options.get("link_rates", ())
    return bool(call.network and all(link.id in rated for link in call.network.links))


def _is_not_written(part: str) -> Callable[[Call, str], bool]:
    return lambda call, _: call.options.get("only") not in (None, part)


def _has_no_one_way_demand(call: Call, key: str) -> bool:
    return all(each.bidirectional for each in call.demands)


def _has_a_router(call: Call, key: str) -> bool:
    return bool(call.options.get("router"))


def _discovers_nothing(call: Call, key: str) -> bool:
    return call.options.get("discover") is False


def _connects_nothing(call: Call, key: str) -> bool:
    return not call.options.get("connect_all")


_BY_ROUTER = "the router chooses every route, and nothing is searched"
_NO_DIR = "it is for scheme dir, which no demand has"
_NO_PAIRS = "it is for the schemes none, dedicated and shared, which no demand has"
_NO_SEARCH = "no demand has a shared backup to search for"
_NO_CAPACITY = "no link has a capacity"

TABLE = (
    Row(READING, "bidirectional", _has_no_one_way_demand, "there is no one-way demand"),
    Row("inspect", "capacity bidirectional", _always, "nothing that is shown depends on it"),
    Row("convert", "capacity", _is_not_written("links"), "the links are not written"),
    Row(
        "convert",
        "demands full_mesh bidirectional",
        _is_not_written("demands"),
        "the demands are not written",
    ),
    Row(_ROUTING, "channels", _lacks("dir"), _NO_DIR),
    Row(f"{_ROUTING} simulate", "failures_by_length failure_probability", _lacks("dir"), _NO_DIR),
    Row(
        f"{_ROUTING} simulate",
        "failures_by_length failure_probability",
        _accepts_no_risk,
        "with an MCFP of 0, every link is protected alike",
    ),
    Row(
        _ROUTING,
        "scheme fraction mcfp failures best_effort",
        _is_overridden,
        "every demand's own protection overrides it (in a plan file, all state theirs)",
    ),
    Row(_PROTECTING, "fraction", _is_unprotected, "scheme none promises nothing"),
    Row(_PROTECTING, "failures best_effort", _promises_nothing, "no bandwidth is to survive"),
    Row(
        f"{_PROTECTING} compare what-if double-failures drill",
        "failures",
        _lacks_risk_groups,
        "the network has no risk groups",
        "srlg covers nothing",
    ),
    Row(
        f"{_PROTECTING} compare",
        "failures",
        _lacks_transit_nodes,
        "the network has no nodes but the demands' ends",
        "node covers nothing",
    ),
    Row("plan", "method orders stretch fixed_paths time_limit seed", _has_a_router, _BY_ROUTER),
    Row("plan", "exact", _has_a_router, _BY_ROUTER, "only bounds"),
    Row("plan", "method", _has_nothing_for_its_method, _NO_SEARCH),
    Row("plan", "orders seed", _searched_nothing, _NO_SEARCH),
    Row("plan", "time_limit", _has_nothing_to_time, _NO_SEARCH),
    Row(
        "plan",
        "stretch",
        _has_no_free_path,
        "it moves only unpinned paths of the schemes none, dedicated and shared",
    ),
    Row(
        "plan",
        "stretch",
        _has_nothing_to_stretch_for,
        "with no shared backups and no capacities, each demand has its cheapest paths already",
        "saves nothing",
    ),
    Row(
        "plan",
        "fixed_paths",
        _moves_no_working_path,
        "only method anneal moves working paths, and only the unpinned ones of scheme shared",
    ),
    Row(
        f"{_ROUTING} connect", "limits backup_path", _limits_a_missing_backup, "there is no backup"
    ),
    Row("plan", "priority", _are_all_equal, "all have the same", "decides nothing in this plan"),
    Row("stress", "priority", _always, "every extra demand counts the same"),
    Row("plan", "exact", _has_only_dir_to_solve, "scheme dir has no exact method", "only bounds"),
    Row(
        "design",
        "method weights extra_paths time_limit gap seed",
        _lacks(*PATH_PAIR_SCHEMES),
        _NO_PAIRS,
    ),
    Row("design", "weights", _is_unlimited, _NO_CAPACITY),
    Row("design", "method", _has_nothing_to_balance, _NO_CAPACITY, "balances nothing"),
    Row("stress", "extra_paths time_limit", _lacks(*PATH_PAIR_SCHEMES), _NO_PAIRS),
    Row("groom", "fixed_paths", _has_no_free_path, "no working path could move"),
    Row("groom", "seed", _packs_without_chance, "greedy packing alone draws no random numbers"),
    Row("compare", "protection", _always, "the demands are planned under every scheme in turn"),
    Row(
        "compare",
        "mcfp",
        lambda call, key: _asks_for(call, "node") or _asks_for(call, "srlg"),
        "scheme dir is left out, since it covers only link failures",
    ),
    Row(
        "simulate",
        "protection working_path backup_path limits avoid diverse_from priority",
        _always,
        "the demands only weigh the node pairs",
    ),
    Row("simulate", "method pruning k1 k2 schedule", _has_a_router, _BY_ROUTER),
    Row("simulate", "method pruning", _lacks("dir"), "it is for scheme dir"),
    Row("simulate", "k2", _needs_no_backup, "with an MCFP of 1, no request needs a backup"),
    Row("trial", "method policy delay_ms loss verify_rounds", _lacks("shared"), _NO_SEARCH),
    Row(
        "trial",
        "confidence workers",
        lambda call, _: not call.options["is_sweep"],
        "it is for a sweep",
    ),
    Row("trial", "seed", _draws_nothing, _NO_SEARCH),
    Row("trial", "kill kill_at_round restart_after", _kills_nobody, "no agent would be killed"),
    Row("controller", "host_range", _discovers_nothing, "with --no-discover, no host is asked for"),
    Row("controller", "bandwidth", _connects_nothing, "it is for --connect-all"),
    Row("availability", "seed", _sampled_nothing, "every state was weighed, and none sampled"),
    Row(
        "availability",
        "failures_per_link failures_per_km",
        _rates_every_link,
        "every link has a rate of its own",
    ),
)


def warnings_for(call: Call) -> Iterator[str]:
    """One for each idle option, and one for the connections whose cover came to nothing."""
    rows = [row for row in TABLE if call.operation in row.operations.split()]
    for key in call.keys:
        if row := next((r for r in rows if key in r.keys.split() and r.is_idle(call, key)), None):
            yield f"{key} {row.verdict}: {row.why}"
    if bare := [each.id for each in _routed(call) if _covers_nothing(each)]:
        more = f" and {len(bare) - _MOST_NAMED:,} more" if len(bare) > _MOST_NAMED else ""
        yield (
            f"no backup for {', '.join(bare[:_MOST_NAMED])}{more}: no covered failure can cut the"
            " working path; add link to the failures to protect it"
        )


def _routed(call: Call) -> tuple[Connection, ...]:
    if isinstance(call.result, Plan) and call.demands:
        return call.result.connections
    return (call.result,) if isinstance(call.result, Connection) else ()


def _covers_nothing(connection: Connection) -> bool:
    protection = connection.protection
    is_bare = len(connection.working) == 1 and not connection.backup
    return is_bare and "link" not in protection.failures and protection.surviving_fraction > 0
