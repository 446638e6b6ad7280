import pytest

from sparemesh import plan, write_plan
from tests.support.commands import sparemesh, sparemesh_json
from tests.support.networks import KITE, ask, sketch
from tests.support.served import served

pytestmark = pytest.mark.slow


@pytest.fixture
def made():
    return plan(sketch(KITE, ask("AC", id="[b]c", bandwidth=10), capacity=100))


@pytest.fixture
def plan_file(made, tmp_path):
    write_plan(made, tmp_path / "plan.json")
    return tmp_path / "plan.json"


def test_a_plan_and_a_controller_that_holds_it_give_the_same_answers(made, plan_file, tmp_path):
    with served(made.network, tmp_path / "store.db") as api:
        api.put("/v1/plan", json=made.to_data()).raise_for_status()
        for words in (
            ["what-if", "--link", "AC", "--node", "B", "--restore"],
            ["what-if", "--every", "link,node", "--restore"],
            ["double-failures", "--top", 2, "--failures", "link,node", "--within", "spare"],
            ["availability", "--link-rate", "AC=3", "--repair-hours", 5],
        ):
            assert sparemesh_json(*words, plan_file) == sparemesh_json(
                *words, "--api", api.base_url
            )


def test_the_answer_says_what_it_is_for(plan_file):
    text = sparemesh("what-if", plan_file, "--link", "AC").stdout
    assert "the switches alone" in text
    assert "1 connection: 1 recovered" in text
    assert "[b]c" in text
    text = sparemesh("what-if", plan_file, "--every", "link,node").stdout
    assert "9 tried, of which 2 cost traffic" in text
    assert "link AC" in text


def test_bad_input_is_named_and_costs_no_file(plan_file):
    assert "--link" in sparemesh("what-if", plan_file, status=2).stderr
    both = sparemesh("what-if", plan_file, "--link", "AC", "--every", "link", status=2)
    assert "or else give --every" in both.stderr
    assert "replace the plan" in sparemesh("report", plan_file, "-o", plan_file, status=2).stderr
