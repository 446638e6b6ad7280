import pickle
import warnings

import pydantic
import pytest

import sparemesh
from sparemesh import Demand, InputError, Network

PUBLIC_MODELS = [
    each
    for each in map(sparemesh.__getattr__, sparemesh.__all__)
    if isinstance(each, type) and issubclass(each, pydantic.BaseModel)
]


@pytest.mark.parametrize("caught", [InputError, pydantic.ValidationError, ValueError])
@pytest.mark.parametrize("model", PUBLIC_MODELS)
def test_every_public_constructor_raises_what_any_program_catches(model, caught):
    with pytest.raises(caught, match=r"^unknown key 'colour'"):
        model(colour="red")


@pytest.mark.parametrize(
    "fields",
    [
        {"source": "A"},
        {"source": "A", "target": "A"},
        {"source": "", "target": "B", "bandwidth": -1, "protection": {"scheme": "best"}},
        {"source": "A", "target": "B", "bandwidth": float("inf"), "match": 3},
    ],
)
def test_a_constructors_error_has_pydantics_details_and_our_message(fields):
    with pytest.raises(pydantic.ValidationError) as plain:
        Demand.model_validate(fields)
    with pytest.raises(InputError) as parsed:
        Demand.parse(fields)
    with pytest.raises(InputError) as raised:
        Demand(**fields)
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert isinstance(error, InputError)
        assert (error.code, error.message) == ("invalid", str(parsed.value))
        assert (error.title, error.json()) == (plain.value.title, plain.value.json())


def test_a_nested_fault_keeps_its_place():
    with pytest.raises(InputError, match=r"^nodes\[1\]\.lat: must be") as raised:
        Network(nodes=[{"id": "A"}, {"id": "B", "lat": 91}])
    assert [each["loc"] for each in raised.value.errors()] == [("nodes", 1, "lat")]


def test_replace_warns_of_a_typo_at_the_callers_line_and_still_runs():
    demand = Demand(source="A", target="B")
    with pytest.warns(UserWarning, match="'bandwith'; did you mean 'bandwidth'") as warned:
        changed = demand.replace(bandwith=5, target="C")
    assert (changed.bandwidth, changed.target, warned[0].filename) == (1, "C", __file__)
    with warnings.catch_warnings(action="error"):
        assert demand.replace(bandwidth=5).bandwidth == 5
