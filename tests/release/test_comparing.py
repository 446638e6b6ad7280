"""The guard itself: each kind of break is seen, and each kind of addition passes."""

from collections.abc import Iterable, Sequence
from typing import Literal

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from pydantic import Field, create_model

from sparemesh_proto.v1 import agents_pb2
from tests.release.comparing import breaks, losses
from tests.release.surfaces import grpc, openapi
from tests.release.surfaces.annotations import Describer
from tests.release.surfaces.output import keys_of


def of_function(function, **annotations):
    function.__annotations__ = annotations
    describer = Describer()
    return {"f": describer.function(function), "$defs": describer.classes}


def model(name="Answer", **fields):
    return create_model(name, __module__="sparemesh", **fields)


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a=0, b=1, c=2, *, d=3: 0, None),
        (lambda a, b=1: 0, "f (c): is gone"),
        (lambda a, *, b=1, c=2: 0, "f (b) position: is gone"),
        (lambda a, /, b=1, *, c=2: 0, "f (a) by keyword: is gone"),
        (lambda a, d=0, b=1, *, c=2: 0, "f (b) position: was 1, and is 2"),
        (lambda a, b=5, *, c=2: 0, "f (b) default: was '1', and is '5'"),
        (lambda a, b=1, *, c=2, d: 0, "f requires: has gained ['d']"),
    ],
)
def test_signatures(function, complaint):
    released = of_function(lambda a, b=1, *, c=2: 0)
    assert breaks(released, of_function(function)) == ([complaint] if complaint else [])


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        (int, int | None),
        (int, float),
        (int, object),
        (Literal["a"], Literal["a", "b"]),
        (Literal["a"], str),
        (Sequence[str], Iterable[str]),
        (model(n=(int, ...)), model(n=(int, 0))),
        (model(n=(int, Field(le=5))), model(n=(int, Field(le=6)))),
        (model(n=(int, Field(ge=0))), model(n=(int, ...))),
    ],
)
def test_what_is_taken_may_only_widen(narrow, wide):
    narrow, wide = of_function(lambda a: 0, a=narrow), of_function(lambda a: 0, a=wide)
    assert not breaks(narrow, wide)
    assert breaks(wide, narrow)


@pytest.mark.parametrize(
    ("less", "more"),
    [
        (Literal["a"], Literal["a", "b"]),
        (list[model(n=(int, ...))], list[model("Renamed", n=(int, ...), m=(int, ...))]),
    ],
)
def test_what_is_returned_may_only_gain(less, more):
    less, more = (of_function(lambda: 0, **{"return": each}) for each in (less, more))
    assert not breaks(less, more)
    assert breaks(more, less)


def of_route(request=None, response=None):
    body = {"content": {"application/json": {"schema": request or {}}}}
    answer = {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/A"}}}}
    operation = {"operationId": "post", "requestBody": body, "responses": {"200": answer}}
    return openapi.describe(
        {"paths": {"/": {"post": operation}}, "components": {"schemas": {"A": response or {}}}}
    )


TEXT = {"type": "string"}
OBJECT = {"type": "object", "properties": {"a": TEXT}}


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        (TEXT, {"anyOf": [TEXT, {"type": "null"}]}),
        (TEXT | {"maxLength": 5}, TEXT),
        (TEXT | {"const": "a"}, TEXT | {"enum": ["a", "b"]}),
        (OBJECT | {"required": ["a"]}, OBJECT),
        (OBJECT | {"additionalProperties": False}, OBJECT),
        (OBJECT, OBJECT | {"properties": {"a": TEXT, "b": TEXT}}),
    ],
)
def test_requests_may_only_widen(narrow, wide):
    assert not breaks(of_route(request=narrow), of_route(request=wide))
    assert breaks(of_route(request=wide), of_route(request=narrow))


@pytest.mark.parametrize(
    ("less", "more"),
    [
        ({"anyOf": [TEXT, {"type": "null"}]}, TEXT),
        (OBJECT, OBJECT | {"required": ["a"]}),
        (OBJECT, OBJECT | {"properties": {"a": TEXT, "b": TEXT}}),
    ],
)
def test_responses_may_only_promise_more(less, more):
    assert not breaks(of_route(response=less), of_route(response=more))
    assert breaks(of_route(response=more), of_route(response=less))


def test_a_grpc_field_may_be_added_but_not_renumbered_and_a_call_keeps_its_streaming():
    file = FileDescriptorProto.FromString(agents_pb2.DESCRIPTOR.serialized_pb)
    released = grpc.describe(file)
    file.message_type[0].field.add(name="more", number=99, type="TYPE_BOOL")
    assert not breaks(released, grpc.describe(file))
    file.message_type[0].field[0].number = 98
    file.service[0].method[0].server_streaming ^= True
    assert len(breaks(released, grpc.describe(file))) == 2


def test_json_keys_are_nested_and_typed_and_a_maps_keys_do_not_count():
    released = keys_of([{"items": [{"a": 1, "allocation": {"L0": 1}}]}])
    assert not breaks(released, keys_of([{"items": [{"a": 0.5, "allocation": {"L1": 1}, "b": 2}]}]))
    assert breaks(released, keys_of([{"items": [{"a": "1", "allocation": {"L0": 1}}]}])) == [
        ".items[].a: has lost ['number']"
    ]


def test_stored_data_may_gain_keys_but_keeps_its_values_and_their_order():
    assert not losses({"a": [1, 2]}, {"a": [1, 2], "b": 3})
    for opened in ({}, {"a": [2, 1]}, {"a": [1]}, {"a": [1, 2, 3]}, {"a": None}):
        assert losses({"a": [1, 2]}, opened)
