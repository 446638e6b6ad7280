"""What all model types share: strict keys, checked scalars and readable complaints."""

import difflib
import reprlib
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Annotated, Any, Self, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from sparemesh.errors import InputError

MAX_MBITS = 1e12


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"must be a number (got {str(value).lower()})")
    return value


def _without_control_characters(text: str) -> str:
    if not text.isprintable() and any(char < " " or "\x7f" <= char <= "\x9f" for char in text):
        raise ValueError(f"must not contain control characters (got {text!r})")
    return text


NUMERIC = BeforeValidator(_not_a_truth_value)
PRINTABLE = AfterValidator(_without_control_characters)

Name = Annotated[str, Field(min_length=1, max_length=256), PRINTABLE]
OptionalId = Annotated[str, Field(max_length=256), PRINTABLE]
Quantity = Annotated[float, Field(ge=0, le=MAX_MBITS), NUMERIC]
Bandwidth = Annotated[float, Field(gt=0, le=MAX_MBITS), NUMERIC]
Fraction = Annotated[float, Field(ge=0, le=1), NUMERIC]
Seconds = Annotated[float, Field(ge=0, le=1e6), NUMERIC]
Seed = Annotated[int, Field(ge=0), NUMERIC]


class InvalidFieldsError(InputError, ValidationError):
    """What a constructor raises: an `InputError` that is pydantic's error too."""

    def __init__(self, *_: object) -> None:
        super().__init__(explain(self.errors()))

    def __str__(self) -> str:
        return self.message


class Model(BaseModel):
    """An immutable value that refuses keys it does not know."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
    )

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**data)
        except ValidationError as error:
            details = cast("Any", error.errors())
            raise InvalidFieldsError.from_exception_data(error.title, details) from None

    # Or pydantic would build every nested value through `__init__`, which is far slower.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: object) -> object:
        if isinstance(data, dict):
            known = cls.__pydantic_fields__
            for key in data:
                if key not in known:
                    raise ValueError(_unknown_key(key, known))
        return data

    @classmethod
    def parse(cls, data: object, origin: str = "") -> Self:
        """Build from plain data, or raise an `InputError` that says where the data is wrong."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            complaint = explain(error.errors())
            raise InputError(f"{origin}: {complaint}" if origin else complaint) from None

    def __eq__(self, other: object) -> bool:
        """By value alone: a default that was spelled out equals one that was not."""
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(tuple(value for value in vars(self).values() if type(value) is not dict))

    def to_data(self) -> dict[str, Any]:
        """The plain data that files and routes carry."""
        return self.model_dump(mode="json", exclude_none=True)

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed. The new values are not validated.

        A key that is no field is warned of.
        """
        known = self.__pydantic_fields__
        for key in changes:
            if key not in known:
                message = f"{type(self).__name__}.replace: {_unknown_key(key, known)}"
                warnings.warn(message, stacklevel=2)
        return self.model_copy(update=changes)


def tidy(cost: float) -> float:
    """Without floating-point dust: to six decimals, or to seven digits if it is below 1."""
    return round(cost, 6) if abs(cost) >= 1 else float(f"{cost:.7g}")


def _unknown_key(key: object, known: Collection[str]) -> str:
    hint = suggest(str(key), known) or f"; the keys are {', '.join(known)}"
    return f"unknown key {key!r}{hint}"


def suggest(word: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


_PLAIN_WORDS = {
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "dict_type": "must be an object",
    "tuple_type": "must be a list",
    "string_type": "must be text",
    "string_too_short": "must not be empty",
}


def explain(errors: Sequence[Mapping[str, Any]]) -> str:
    """One line for the first of pydantic's errors."""
    error = errors[0]
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in error["loc"])
    if error["type"] == "value_error":
        complaint = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        complaint = "is required"
    else:
        rule = _PLAIN_WORDS.get(error["type"]) or error["msg"].replace("Input should", "must")
        complaint = f"{rule} (got {reprlib.repr(error['input'])})"
    return f"{place.lstrip('.')}: {complaint}" if place else complaint
