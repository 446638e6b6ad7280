"""A user's router in `plan` and `simulate`: what it sees, and what is made of its answers."""

import random
import threading
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest

from sparemesh import (
    Connection,
    InputError,
    Protection,
    RefusalError,
    Route,
    Scenario,
    Search,
    plan,
    simulate,
    verify,
)
from sparemesh.planning import first_fit
from sparemesh.sharing.assignment import Assignment
from sparemesh_topologies import load_network
from tests.support.networks import (
    KITE,
    TRAP,
    all_paths,
    ask,
    random_demands,
    random_network,
    sketch,
)
from tests.support.plugins import EXAMPLES, SR, written


def answering(path, /, *backups, bandwidth=None, **changes):
    def route(state, demand):
        first, *others = (
            Route(links=each.split(), bandwidth=bandwidth or demand.bandwidth)
            for each in (path, *backups)
        )
        return Connection.planned(demand, [first], others).replace(**changes)

    return route


@pytest.mark.parametrize("name", ["polska", "nobel-us", "geant"])
@pytest.mark.parametrize("failures", [("link",), ("link", "node")])
def test_sr_from_public_names_gives_the_built_in_spare_in_the_same_order(name, failures):
    mesh = load_network(f"sndlib/{name}").with_full_mesh()
    protection, ssr_pass = Protection(failures=failures), Assignment.ssr_pass
    with patch.object(Assignment, "ssr_pass", autospec=True, side_effect=ssr_pass) as passes:
        ours = plan(mesh, protection, search=Search(method="sr", orders=1))
    ((assignment, order),) = (each.args for each in passes.call_args_list)
    ranks = {assignment.connections[flow].id: rank for rank, flow in enumerate(order)}
    in_order = sorted(mesh.demands, key=lambda each: ranks[each.id])

    theirs = plan(mesh.with_demands(in_order), protection, router=SR)
    assert verify(theirs).ok
    assert theirs.totals == ours.totals


def test_the_example_router_is_short_and_uses_no_private_name():
    source = (EXAMPLES / "survivable_routing.py").read_text()
    assert len(source.splitlines()) < 30
    assert "._" not in source
    assert "from sparemesh." not in source


@pytest.mark.parametrize("scheme", ["none", "dedicated", "shared", "partial", "dir"])
def test_a_router_can_hand_any_scheme_back(scheme):
    mesh, protection = sketch(KITE).with_full_mesh(), Protection(scheme=scheme)
    made = plan(mesh, protection, router="builtin")
    assert verify(made).ok
    assert made.totals.blocked == 0


def test_the_example_gets_out_of_a_trap():
    assert plan(sketch(TRAP, ask("ST")), router=SR).totals.blocked == 0


@pytest.mark.parametrize(
    ("router", "fields", "complaint"),
    [
        (answering("AB CD", "AC"), {}, "CD"),
        (answering("AC", "XY"), {}, "XY"),
        (answering("AB", "AC"), {}, "ends at"),
        (answering("AC", "AC"), {}, "unsound"),
        (answering("AC"), {}, "unsound"),
        (answering("AC", "AB BC", bandwidth=0.5), {}, "unsound"),
        (answering("AC", "AB BC"), {"bandwidth": 11}, "does not fit: link .* short of capacity"),
        (answering("AC", "AB BC"), {"working_path": ["AB", "BC"]}, "unsound"),
        (answering("AC", "AB BC"), {"backup_path": ["DA", "CD"]}, "unsound"),
        (answering("AC", "AB BC"), {"limits": {"backup_hops": 1}}, "unsound"),
        (answering("AC", "AB BC"), {"avoid": {"nodes": ["B"]}}, "unsound"),
        (answering("AC", "AB BC"), {"scheme": "none"}, "unsound"),
        (answering("AC", "AB BC"), {"scheme": "dir"}, "unsound"),
        (answering("AC", "AB BC", backup=[None]), {}, "made of Routes"),
        (answering("AC", "AB BC", working=()), {}, "unsound"),
        (answering("AC", "AB BC", allocation="all"), {}, "unsound"),
        (lambda state, demand: None, {}, "returned NoneType"),
        (lambda state, demand: ["AC"], {}, "returned list"),
    ],
)
def test_a_wrong_answer_is_named_with_its_demand(router, fields, complaint):
    with pytest.raises(InputError, match=f"for demand x from A to C: .*{complaint}"):
        plan(sketch(KITE, ask("AC", id="x", **fields), capacity=10), router=router)


@pytest.mark.parametrize("scheme", ["shared", "dir", "partial"])
def test_numpy_values_and_lists_in_an_answer_are_taken_as_plain_ones(scheme):
    def untidy(route):
        return route.replace(
            links=list(np.array(route.links)), bandwidth=np.float32(route.bandwidth)
        )

    def router(state, demand):
        found = state.route(demand)
        if found.working_channel is not None:
            return found.replace(working_channel=np.int64(found.working_channel))
        return found.replace(working=[*map(untidy, found.working)])

    network = sketch(
        KITE, *(ask("AC", scheme=scheme, bandwidth=6, match={"dscp": n}) for n in range(2))
    )
    assert plan(network, router=router).to_data() == plan(network, router="builtin").to_data()


def test_a_channel_that_is_given_twice_is_an_overbooking_though_the_answer_is_an_old_one():
    router = answering("AC", working_channel=0, unprotected=("AC",))
    twins = (ask("AC", id=name, protection={"mcfp": 1}) for name in "xy")
    with pytest.raises(InputError, match=r"for demand y .*held by connection x"):
        plan(sketch(KITE, *twins), router=router)
    scenario = Scenario(load=5, protection=Protection(mcfp=1), weighted=True)
    with pytest.raises(InputError, match="does not fit: channel 0"):
        simulate(
            sketch(KITE, ask("AC", bidirectional=False), capacity=99), [scenario], router=router
        )


def test_what_a_router_prints_stays_out_of_the_results(tmp_path, capsys):
    source = "print('loaded')\ndef route(s, d):\n    print(d.id)\n    return s.route(d)\n"
    (tmp_path / "chatty.py").write_text(source)
    plan(sketch(KITE, ask("AC", id="x")), router=f"{tmp_path}/chatty.py:route")
    assert capsys.readouterr() == ("", "loaded\nx\n")


def test_a_router_cannot_weaken_the_demand():
    def weakening(state, demand):
        return state.route(demand.replace(protection=Protection(scheme="none")))

    with pytest.raises(InputError, match="unsound"):
        plan(sketch(KITE, ask("AC")), router=weakening)


def test_an_exception_is_reported_with_the_users_line(tmp_path):
    router = written(tmp_path, "def route(state, demand):\n    return state.arcs_of(demand, ['?'])")
    with pytest.raises(InputError, match=r"demand d0 from A to C: raised .*\(mine.py, line 2\)"):
        plan(sketch(KITE, ask("AC")), router=router)


def test_a_refusal_blocks_the_demand_with_the_users_words():
    def refusing(state, demand):
        raise RefusalError("not today", colour="red")

    (connection,) = plan(sketch(KITE, ask("AC")), router=refusing).connections
    assert (connection.status, connection.reason.message) == ("blocked", "not today")


@pytest.mark.parametrize("seed", range(30))
def test_whatever_is_accepted_of_random_answers_passes_the_verifier(seed):
    rng = random.Random(seed)
    network = random_demands(seed, random_network(seed, nodes=5, capacity=6), 4)

    def guessing(state, demand):
        paths = all_paths(network, demand.source, demand.target)
        working = [Route(links=rng.choice(paths), bandwidth=demand.bandwidth)]
        backup = [Route(links=rng.choice(paths), bandwidth=demand.promised_bandwidth or 1)]
        return Connection.planned(demand, working, backup[: rng.random() < 0.9])

    for demand in network.demands * 20:
        try:
            made = plan(network.with_demands([demand]), router=guessing)
        except InputError:
            continue
        assert verify(made).ok


def test_the_state_agrees_with_the_plan_so_far_and_cannot_be_written():
    first, second = ask("AC", id="first", bandwidth=3), ask("BD", id="second")
    seen = {}

    def looking(state, demand):
        if demand.id == "second":
            seen.update(vars(state), state=state, ids=list(state.connections))
            seen.update(free=state.free, provision=state.provision, spare=state.spare)
            seen["hitting"] = state.failures_hitting(demand, ["AB", "DA"])
            seen["cost"] = state.backup_cost(demand, ["AB", "DA"], ["BC", "CD"])
            seen["room"] = state.free_on("AC", "C")
            with pytest.raises(TypeError):
                state.connections["x"] = None
        return state.route(demand)

    plan(sketch(KITE, first, second, capacity=10), router=looking)
    alone, state = first_fit(sketch(KITE, first, capacity=10)), seen["state"]
    assert [(each.link, each.source, each.target) for each in alone.loads] == list(state.arcs)
    assert seen["free"].tolist() == [10 - each.working - each.spare for each in alone.loads]
    assert seen["provision"].max(axis=1).tolist() == seen["spare"].tolist()
    assert {state.failures[k].id for k in np.nonzero(seen["provision"])[1]} == {"AC"}
    assert [each.id for each in seen["hitting"]] == ["AB", "DA"]
    assert (seen["ids"], seen["room"], seen["cost"], state.down) == (["first"], 7, 2, set())
    assert not any(seen[name].flags.writeable for name in ("free", "spare", "provision"))


RING = load_network("ring/5").with_channels(4)
SHARED = Scenario(load=6, protection=Protection())


def test_routers_in_a_simulation_meet_the_same_requests():
    asked = {"one": [], "other": []}

    def noting(name):
        def route(state, demand):
            asked[name] += [(demand.source, demand.target)] * (demand.id != "request")
            return state.route(demand)

        return route

    routers = [noting("one"), noting("other"), SR]
    one, other, _ = simulate(RING, [SHARED], 300, replications=2, router=routers)
    (built_in,) = simulate(RING, [SHARED], 300, replications=2)
    assert sorted(asked["one"]) == sorted(asked["other"])
    assert len(asked["one"]) > 300
    assert 0 < built_in.blocked == one.blocked == other.blocked


def test_a_router_that_overbooks_ends_a_simulation():
    def careless(state, demand):
        return first_fit(state.network.with_demands([demand])).connections[0]

    with pytest.raises(InputError, match=r"for demand r\d+ .*does not fit"):
        simulate(RING, [SHARED], 300, router=careless)


def test_a_simulation_goes_on_from_its_file_of_finished_runs(tmp_path):
    calls, file = [], tmp_path / "runs.jsonl"

    def counting(state, demand):
        calls.append(demand.id)
        return state.route(demand)

    def run(**options):
        calls.clear()
        (outcome,) = simulate(RING, [SHARED], 400, replications=4, router=counting, **options)
        return outcome.to_data(), len(calls)

    whole, all_calls = run()
    assert run(resume=file) == (whole, all_calls)
    assert run(resume=file) == (whole, 0)
    heading, *lines = file.read_text().splitlines()
    file.write_text("\n".join([heading, *lines[:2], lines[2][:30]]))
    again, some_calls = run(resume=file)
    assert again == whole
    assert 0 < some_calls < all_calls
    assert run(resume=file) == (whole, 0)
    assert run(resume=file, seed=1)[1] > 0
    assert set(whole["provenance"]) == {"version", "input_hash", "code_hash", "seed"}


def within_hops(most, state, demand):
    if len((found := state.route(demand)).working[0].links) > most:
        raise RefusalError("too long")
    return found


class WithinHops:
    def __init__(self, most, unpicklable=None):
        self.most, self.unpicklable = most, unpicklable

    def __call__(self, state, demand):
        return within_hops(self.most, state, demand)


@pytest.mark.parametrize(
    "router_for",
    [
        lambda most: partial(within_hops, most),
        lambda most: lambda state, demand: within_hops(most, state, demand),
        WithinHops,
        lambda most: WithinHops(most, threading.Lock()),
    ],
)
def test_runs_of_the_same_code_with_another_parameter_are_not_taken_as_finished(
    tmp_path, router_for
):
    options = {"replications": 2, "warm_up": 0, "resume": tmp_path / "runs.jsonl"}
    (strict,), (lax,) = (
        simulate(RING, [SHARED], 60, router=router_for(n), **options) for n in (0, 9)
    )
    assert strict.blocking == 1 > lax.blocking


def test_a_file_of_something_else_is_not_written_to(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a file of finished runs"):
        simulate(RING, [SHARED], 10, resume=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
