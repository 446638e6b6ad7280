"""An OpenAPI document as a tree, in which requests may only widen and responses only gain."""

from tests.release.comparing import LIMITS, resolved


def describe(document):
    return {
        f"{method.upper()} {path}": _operation(operation, document)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }


def _operation(operation, document):
    # Generated clients name their methods after the id.
    tree = {"id": operation["operationId"], "requires": []}
    for each in operation.get("parameters", ()):
        name = f"{each['in']} {each['name']}"
        tree[name] = _taken(each["schema"], document)
        tree["requires"] += [name] * each.get("required", False)
    body = operation.get("requestBody", {})
    tree["requires"] += ["body"] * body.get("required", False)
    for media_type, content in body.get("content", {}).items():
        tree[f"body {media_type}"] = _taken(content["schema"], document)
    for status, response in operation["responses"].items():
        tree[status] = {
            media_type: _given(content.get("schema", {}), document)
            for media_type, content in response.get("content", {}).items()
        }
    return tree


def _taken(schema, document):
    tree = {"default": repr(schema["default"])} if _has_plain_default(schema) else {}
    accepts = {}
    for each in _alternatives(schema, document):
        if "type" not in each:
            return tree
        entry = {key: each[key] for key in LIMITS & each.keys()} | _parts(each, _taken, document)
        entry["requires"] = each.get("required", [])
        if choices := _choices(each):
            entry["choices"] = choices
        if each.get("additionalProperties") is False:
            entry["closed"] = True
        if each["type"] == "number":
            accepts.setdefault("integer", entry)
        accepts[each["type"]] = entry
    return tree | {"accepts": accepts}


def _given(schema, document):
    tree = {"only": []}
    for each in _alternatives(schema, document):
        if "type" not in each:
            return {}
        tree["only"].append(each["type"])
        tree |= _parts(each, _given, document)
        if "required" in each:
            tree["always has"] = each["required"]
        if choices := _choices(each):
            tree["values"] = choices
    return tree


def _alternatives(schema, document):
    schema = resolved(schema, document)
    options = schema.get("anyOf") or schema.get("oneOf")
    if not options:
        return [schema]
    return [each for option in options for each in _alternatives(option, document)]


def _parts(schema, describe_part, document):
    parts = {f".{name}": each for name, each in schema.get("properties", {}).items()}
    parts |= {f"[{n}]": each for n, each in enumerate(schema.get("prefixItems", ()))}
    parts |= {"[]": schema.get("items"), ".*": schema.get("additionalProperties")}
    return {
        name: describe_part(part, document)
        for name, part in parts.items()
        if isinstance(part, dict)
    }


def _choices(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _has_plain_default(schema):
    """An object's default repeats those of its properties, and gains keys with them."""
    return "default" in schema and not isinstance(schema["default"], dict)
