"""The keys of JSON documents, with their types."""

from collections import defaultdict

_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", type(None): "null"}
# Objects whose keys are the user's own names, or depend on the run.
_MAPS = (".allocation", ".cuts", ".hosts", ".ports", ".refused", ".switches")


def keys_of(documents):
    found = defaultdict(set)

    def note(place, value):
        found[place or "."].add(_TYPES.get(type(value), "number"))
        if isinstance(value, dict):
            for key, each in value.items():
                note(f"{place}.{'*' if place.endswith(_MAPS) else key}", each)
        elif isinstance(value, list):
            for each in value:
                note(f"{place}[]", each)

    for document in documents:
        note("", document)
    return {place: sorted(types) for place, types in found.items()}
