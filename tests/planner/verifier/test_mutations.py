"""Each field of a sound plan of each kind is changed in turn, and no false plan may pass.

A change that passes must be on the short list of those that leave a plan true.
"""

import json
import re
from collections import Counter
from functools import cache

import pytest

from sparemesh import (
    Connection,
    DesignSettings,
    InputError,
    Layer,
    Plan,
    Route,
    Search,
    design_paths,
    groom,
    plan,
    read_plan,
    verify,
    write_plan,
)
from sparemesh.model.plan import Totals
from tests.release.releases import FIXTURES
from tests.support.brute_force import cost_of, loads_of
from tests.support.networks import KITE, all_paths, ask, covered_failures, sketch

DUCT = {"srlgs": ["duct"]}


def kite(*demands, **extras):
    return sketch(KITE + " DE", *demands, **extras)


def with_its_demands(network, **search):
    return plan(network, search=Search(**search)).replace(network=network)


def best_effort(ends, **protection):
    return ask(ends, protection={"best_effort": True} | protection)


def two_layers():
    routed = plan(sketch(KITE, ask("BD", bandwidth=2.5), ask("AB"), ask("BD"), capacity=16))
    return groom(routed, [Layer(size=2, fixed=10, per_hop=1), Layer(size=2, fixed=7, per_hop=2)])


def designed(**settings):
    network = sketch(KITE, ask("AC", bandwidth=2), ask("BD"), ask("AB"), capacity=9)
    return design_paths(network, DesignSettings(**settings))


KINDS = {
    "paths": lambda: with_its_demands(
        kite(
            ask("AC", bandwidth=2, failures=["link", "srlg"]),
            ask("BD", scheme="dedicated", working_path=["AB", "DA"]),
            ask("AB", scheme="none", bidirectional=False),
            AC=DUCT,
            AB=DUCT,
        ),
        exact=True,
    ),
    "blocked": lambda: with_its_demands(
        kite(
            ask("AE"),
            ask("AE", failures=["node"]),
            ask("AC", bandwidth=50, scheme="none"),
            best_effort("BE"),
            capacity=4,
        )
    ),
    "partial": lambda: plan(
        kite(ask("AC", scheme="partial", fraction=0.75)), search=Search(bound=True)
    ),
    "dir": lambda: plan(
        sketch(KITE, *(ask(ends, protection={"mcfp": 0.2}) for ends in ("BD", "BD", "AC")))
    ),
    "design": lambda: designed(method="joint"),
    "hurried design": lambda: designed(method="weighted", time_limit=0),
    "groomed": two_layers,
    "trial": lambda: read_plan(FIXTURES / "35661b4/plans/trial.json"),
    "released proof": lambda: read_plan(FIXTURES / "35661b4/plans/shared-bound.json"),
}

# Places and changes that pose another problem, which the same routes still solve. With a proof,
# whose bound may then be false, they must at least be warned of.
OTHER_PROBLEM = [
    r"network\.links\.\d+\.capacity (more|gone)",
    r"network\.links\.\d+\.srlgs(\.\d+)? \w+",
    r"network\.links\.\d+(\.id|\.source|\.target|\.cost)? \w+ unused",
    r"connections\.\d+\.id \w+",
    r"connections\.\d+\.(bandwidth|protection\.fraction) less",
    r"connections\.\d+\.protection\.mcfp more",
    r"connections\.\d+\.protection\.failures\.\d+ (gone|other)",
    r"connections\.\d+\.protection\.best_effort flipped on",
    r"connections\.\d+\.(\w+\.)*\w+ \w+ blocked",
    r"proof\.scope\..*",
    r"proof\.checksum \w+",
]
STILL_TRUE = [
    r"network\.links\.\d+\.capacity less",
    r"network\.demands\.\d+ gone",
    r"connections\.\d+\.priority \w+",
    r"grooming\.backup_pipes\.\d+(\.links\.\d+)? \w+",
    r"network\.demands\.\d+\.(bandwidth less|bidirectional flipped off|protection\..*)",
    r"connections\.\d+\.(working|backup)_channel more",
    r"pipes\.\d+\.id unknown",  # In the top layer, where nothing refers to it.
    # Free text, a code of somebody's own, and a shortage that only the search could find again.
    r"connections\.\d+\.reason\.(message unknown|code unknown|short_by \w+)",
    r"connections\.2\.reason\.link other",
    # A record of what happened, which the plan cannot contradict.
    r"trial\.(?!spare ).*",
    r"trial\.settings\..*",
]


@cache
def sound(kind):
    made = KINDS[kind]()
    assert verify(made).violations == ()
    assert {each.code for each in verify(made).warnings} <= {"match_conflict"}
    return made.to_data()


def changes(value, in_a_list):
    if isinstance(value, bool):
        yield f"flipped {'off' if value else 'on'}", not value
    elif isinstance(value, int):
        yield from (("more", value + 1), ("less", value - 1))
    elif isinstance(value, float):
        yield from (("more", value * 1.25 + 0.01), ("less", value * 0.75 - 0.01))
    elif isinstance(value, str):
        yield "unknown", "nowhere"
        for names in NAMES:
            if value in names:
                yield "other", names[(names.index(value) + 1) % len(names)]
    if in_a_list:
        yield "gone", None


NAMES = [
    [*KITE.split(), "DE"],
    list("ABCD"),
    ["link", "node"],
    ["planned", "blocked"],
    ["shared", "dir", "dedicated", "partial", "none"],
    ["spare_cost", "cost", "min_residual", "weighted_min_residual", "pipe_cost", "blocked"],
    ["bridge", "cut_node", "no_capacity", "no_path"],
]


def places(data, path=()):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield (*path, key), value
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


def mutants(data):
    text = json.dumps(data)
    for (*way, last), value in places(data):
        is_member = isinstance(last, int) or way[-1:] in (["allocation"], ["ports"])
        for how, new in changes(value, is_member):
            mutant = holder = json.loads(text)
            for step in way:
                holder = holder[step]
            if how == "gone":
                del holder[last]
            else:
                holder[last] = new
            yield f"{'.'.join(map(str, (*way, last)))} {how}{remark(data, [*way, last])}", mutant


def remark(data, way):
    """What else decides whether a change can matter."""
    if way[:2] == ["network", "links"] and len(way) > 2 and way[3:] in UNUSED_KEYS:
        name = data["network"]["links"][way[2]]["id"]
        routes = [each["working"] + each["backup"] for each in data["connections"]]
        return " unused" * (repr(name) not in repr(routes))
    if way[0] == "connections" and len(way) > 2 and way[2] not in ("status", "reason"):
        return " blocked" * (data["connections"][way[1]]["status"] == "blocked")
    return ""


UNUSED_KEYS = ([], ["id"], ["source"], ["target"], ["cost"])


def keeps_its_promises(made):
    """By brute force, for the schemes whose promise rests on routes alone."""
    network, loads = made.network, Counter()
    for each in made.connections:
        if each.working and each.protection.scheme != "dir":
            loads += loads_of(network, each)
            for down in covered_failures(network, each):
                left = sum(r.bandwidth for r in each.working + each.backup if not down & {*r.links})
                paths = all_paths(network, each.source, each.target)
                is_excused = each.protection.best_effort and all(down & {*p} for p in paths)
                if left < each.promised_bandwidth - 1e-6 and not is_excused:
                    return False
    return cost_of(network, loads) is not None


def is_listed(change, patterns):
    return any(re.fullmatch(pattern, change) for pattern in patterns)


@pytest.mark.parametrize("kind", KINDS)
def test_no_change_that_makes_a_plan_false_passes(kind):
    data, missed, caught = sound(kind), [], 0
    for change, mutant in mutants(data):
        try:
            verdict = verify(Plan.parse(mutant))
        except InputError:
            continue
        if not verdict.ok or {"not_switchable", "stale_figure"} & {
            w.code for w in verdict.warnings
        }:
            caught += 1
        elif not keeps_its_promises(Plan.parse(mutant)):
            missed.append(f"{change}, broken")
        elif is_listed(change, OTHER_PROBLEM):
            is_stale = "stale_proof" in (each.code for each in verdict.warnings)
            if "checksum" in data.get("proof", {}) and not is_stale:
                missed.append(f"{change}, unwarned")
        elif not is_listed(change, STILL_TRUE):
            missed.append(change)
    assert not missed, "\n".join(missed)
    assert caught > 30


def edited(kind, **parts):
    return {each.code for each in verify(Plan.parse(sound(kind) | parts)).violations}


def test_names_that_are_added_are_checked_too():
    def first(kind, position=0, **fields):
        connections = list(sound(kind)["connections"])
        connections[position] = connections[position] | fields
        return edited(kind, connections=connections)

    ghost = {"uncovered": [{"kind": "link", "id": "ghost"}]}
    assert first("paths", **ghost) == first("partial", **ghost) == {"false_uncovered"}
    assert first("paths", uncovered=[{"kind": "link", "id": "AC"}]) == {"false_uncovered"}
    assert first("paths", allocation={"ghost": 1}) == {"not_partial"}
    assert first("paths", reason={"code": "bridge", "message": ""}) == {"false_reason"}
    assert first("blocked", allocation={"ghost": 1}) == {"blocked_with_routes"}
    assert first("blocked", **ghost) == {"blocked_with_routes"}
    assert "broken_demand" in first("blocked", working_path=["ghost"])
    assert first("blocked", reason={"code": "trap", "message": ""}) == {"false_reason"}


def test_a_bound_that_is_raised_along_with_its_gap_is_warned_of():
    data = sound("hurried design")
    boast = data["proof"] | {"bound": data["proof"]["value"], "gap": 0, "optimal": True}
    assert not data["proof"]["optimal"]
    (warning,) = verify(Plan.parse(data | {"proof": boast})).warnings
    assert warning.code == "stale_proof"


@pytest.mark.parametrize("name", ["plan.json", "plan.yaml"])
@pytest.mark.parametrize("totals", [{}, {"totals": Totals(working=2)}])
def test_a_plan_built_by_hand_is_as_sound_after_it_is_written_and_read(tmp_path, name, totals):
    demand = ask("AB", id="x", scheme="none")
    routed = Connection.planned(demand, [Route(links=["AB"], bandwidth=1)])
    write_plan(Plan(network=sketch("AB", demand), connections=[routed], **totals), tmp_path / name)
    assert verify(read_plan(tmp_path / name)).ok


def test_a_proof_whose_tiny_costs_were_rounded_to_six_decimals_verifies():
    made = plan(sketch("AB AB2", ask("AB"), AB={"cost": 1e-6}, AB2={"cost": 13.4e-6}))
    figures = {"value": 2.7e-5, "bound": 2.7e-5, "gap": 0.006, "optimal": False}
    old = made.to_data() | {"proof": {"objective": "spare_cost"} | figures}
    assert verify(Plan.parse(old)).ok
