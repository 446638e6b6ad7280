"""The printed reports claim no more than the plan or the verdict does."""

from sparemesh import Search, StressSettings, design_paths, plan, stress_plan
from sparemesh.design import widening
from sparemesh_cli.reports.design import print_growth
from sparemesh_cli.reports.plans import print_verdict, write_and_print
from tests.planner.verifier.test_verifier import verdict
from tests.planner.verifier.test_warnings import CARELESS, COVERED, CROSSING
from tests.support.networks import KITE, sketch

TIGHT = sketch(KITE, capacity=2).with_full_mesh()


def test_a_verdict_with_warnings_is_sound_only_on_paper(capsys):
    found = verdict(sketch(CROSSING), COVERED, CARELESS)
    print_verdict(found)
    said = capsys.readouterr().out
    assert said.startswith("The plan is sound on paper")
    assert "1 warning:\n  connection covered: when node M fails" in said
    assert found.to_data()["warnings"][0]["code"] == "spare_contended"


def test_a_plan_names_its_scope_and_whether_its_blocking_is_proven(capsys):
    write_and_print(plan(TIGHT, search=Search(exact=True)), None, False)
    said = capsys.readouterr().out
    assert (
        "any working paths (shared) and backups (shared), with shared working paths as short"
        in said
    )
    assert "It is not proven that so many must be blocked." in said
    write_and_print(design_paths(TIGHT), None, False)
    said = capsys.readouterr().out
    assert "among the candidates, given blocked and weighted_min_residual" in said
    assert "It is proven that no plan blocks fewer." in said


def test_a_search_among_candidates_says_that_it_is_one(capsys, monkeypatch):
    monkeypatch.setattr(widening, "MOST_PAIRS", 0)
    write_and_print(design_paths(TIGHT), None, False)
    said = capsys.readouterr().out
    assert "only that no plan blocks fewer than 0" in said
    assert "but other paths might" in said
    print_growth(stress_plan(plan(TIGHT.with_demands(())), StressSettings(extra=8)))
    assert "no more do among the candidate paths, but on others up to 8" in capsys.readouterr().out
