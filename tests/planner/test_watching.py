"""The public functions warn of idle keys as the commands do of flags."""

import networkx
import pytest

import sparemesh
from sparemesh import DesignSettings, Layer, Protection, Rates, Scenario, Search, StressSettings
from sparemesh.planning import warm_up
from tests.support.networks import KITE, ask, sketch

PLAIN = sketch(KITE, ask("BD"), ask("AB"), capacity=9)
STATED = sketch(KITE, ask("BD", scheme="dedicated"), capacity=9)
RISKY = sketch(KITE, ask("BD"), **{link: {"failure_probability": 1} for link in KITE.split()})
DIR, LAYERS = Protection(scheme="dir"), [Layer(size=2, fixed=1, per_hop=1)]


def planned(protection=None):
    return sparemesh.plan(PLAIN, protection)


@pytest.mark.parametrize(
    ("call", "idle"),
    [
        (lambda: sparemesh.plan(PLAIN, search=Search(method="ssr", orders=2), seed=1), ""),
        (
            lambda: sparemesh.plan(PLAIN, DIR, search=Search(method="ssr", orders=2)),
            "method orders",
        ),
        (lambda: sparemesh.plan(PLAIN, DIR, search=Search(stretch=2)), "stretch"),
        (lambda: sparemesh.plan(PLAIN, DIR, search=Search(time_limit=0)), "time_limit"),
        (lambda: sparemesh.plan(STATED, DIR), "scheme"),
        (lambda: sparemesh.plan(STATED, Protection(failures=["link", "node"])), ""),
        (lambda: sparemesh.plan(STATED, Protection(fraction=0.5)), "fraction"),
        (lambda: sparemesh.plan(PLAIN.with_channels(2)), "channels"),
        (lambda: sparemesh.plan(PLAIN.with_channels(2), DIR), ""),
        (lambda: sparemesh.plan(RISKY, DIR), "failure_probability"),
        (lambda: sparemesh.plan(RISKY, Protection(mcfp=0.2)), ""),
        (lambda: sparemesh.plan(sketch(KITE, ask("BD", failures=["link", "srlg"]))), "failures"),
        (lambda: sparemesh.plan(sketch("AB1 AB2", ask("AB", failures=["node"]))), "failures no"),
        (lambda: sparemesh.design_paths(PLAIN, DesignSettings(gap=0.5)), ""),
        (lambda: sparemesh.design_paths(PLAIN, DesignSettings(gap=0.5), DIR), "gap"),
        (lambda: sparemesh.stress_plan(planned(), StressSettings(extra=1, extra_paths=2)), ""),
        (
            lambda: sparemesh.stress_plan(planned(DIR), StressSettings(extra=1, extra_paths=2)),
            "extra_paths",
        ),
        (lambda: sparemesh.groom(planned(), LAYERS, method="greedy", seed=1), ""),
        (
            lambda: sparemesh.groom(planned(), LAYERS, method="greedy", local_search=False, seed=1),
            "seed",
        ),
        (lambda: sparemesh.simulate(STATED, [Scenario(load=1)], 10), ""),
        (lambda: sparemesh.simulate(STATED, [Scenario(load=1, weighted=True)], 10), "protection"),
        (lambda: sparemesh.worst_double_failures(planned(), failures=["srlg"]), "failures"),
        (lambda: sparemesh.availability(planned(), Rates(failures_per_link=1), seed=1), "seed"),
    ],
)
def test_each_idle_key_is_logged_once(caplog, call, idle):
    call()
    said = [each.message for each in caplog.records if each.name == "sparemesh.watching"]
    assert [message.split()[0] for message in said] == idle.split()


@pytest.mark.parametrize("offline", [False, True])
def test_warming_up_warns_of_nothing(caplog, offline):
    warm_up(offline=offline)
    assert [each for each in caplog.records if each.name == "sparemesh.watching"] == []


def test_a_call_that_fails_does_not_silence_the_next(caplog):
    with pytest.raises(sparemesh.InputError):
        sparemesh.plan(PLAIN, Protection(fraction=0.5), search=Search(method="ns"))
    sparemesh.plan(STATED, DIR)
    assert "scheme has no effect" in caplog.text


def test_a_plan_that_holds_only_on_paper_is_said_to_as_verify_says(caplog):
    network = sketch("AM1 AM2 AM3 MZ1 MZ2", ask("AZ", scheme="partial", fraction=1))
    assert not sparemesh.verify(sparemesh.plan(network)).warnings
    assert caplog.messages == []
    (warning,) = sparemesh.verify(sparemesh.plan(network, search=Search(exact=True))).warnings
    assert (warning.code, caplog.messages) == ("not_switchable", [warning.message])


def test_saying_so_takes_no_maximum_flows_which_would_keep_ctrl_c_waiting(caplog, monkeypatch):
    flows, find = [], networkx.maximum_flow_value
    monkeypatch.setattr(
        networkx, "maximum_flow_value", lambda *of, **how: flows.append(of) or find(*of, **how)
    )
    network = sketch("AM1 AM2 AM3 MZ1 MZ2", ask("AZ", scheme="partial", fraction=1))
    made = sparemesh.plan(network, search=Search(exact=True))
    assert (len(caplog.messages), flows) == (1, [])
    assert sparemesh.verify(made).ok
    assert flows


@pytest.mark.parametrize("make", [sparemesh.plan, sparemesh.design_paths])
def test_a_mix_of_covers_that_contend_for_spare_is_said_once(caplog, make):
    # The working paths meet at M, and the backups share the spare of XY.
    covering = ask("AB", failures=["link", "node"], working_path=["AM", "MB"])
    other = ask("CD", working_path=["CM", "MD"])
    dear = {link: {"cost": 50} for link in ("AM", "MB", "CM", "MD", "XY")}
    made = make(sketch("AM MB CM MD AX CX XY YB YD", covering, other, **dear))
    (warning,) = sparemesh.verify(made).warnings
    said = [each.message for each in caplog.records if each.name == "sparemesh.watching"]
    assert (warning.code, said) == ("spare_contended", [warning.message])
