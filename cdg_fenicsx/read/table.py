"""The types of a case file's values, and the base of its tables."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from cdg_fenicsx.errors import InputError, unknown


def _word(text: str, joiner: str) -> str:
    """Fold `Simply Supported`, `simply-supported` and `SimplySupported` into one spelling."""
    return re.sub(
        r"[\s_\u2013-]+", joiner, re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text.strip())
    ).lower()


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[\d.]*,\d*([eE][-+]?\d+)?\s*", value):
        raise ValueError(f"{value!r} is no number; a decimal comma must be a point")
    return value


def _field(value: object) -> object:
    if isinstance(value, dict):
        return {name: _field(entry) for name, entry in value.items()}
    if not isinstance(_number(value), int | float | str):
        raise ValueError("must be a number, a formula in quotes, or a table by region")
    with suppress(ValueError, OverflowError):
        return float(value)  # type: ignore[arg-type]
    return str(value)


def _fields(value: object) -> object:
    if isinstance(value, dict):
        return {name: _fields(entry) for name, entry in value.items()}
    return list(map(_fields, value)) if isinstance(value, list) else _field(value)


def _point(value: object) -> object:
    if isinstance(value, list) and len(value) != 2:
        hint = "; a decimal comma must be a point" * (len(value) > 2)
        raise ValueError(f"a point needs two coordinates [x, y], not {len(value)}{hint}")
    return value


def listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
Field = Annotated[Any, BeforeValidator(_field)]
Fields = Annotated[Any, BeforeValidator(_fields)]
Point = Annotated[tuple[Number, Number], BeforeValidator(_point)]
Name = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]
Names = Annotated[list[Name], BeforeValidator(listed)]
Counts = Annotated[list[Count], BeforeValidator(listed)]
Kind = Annotated[str, BeforeValidator(lambda v: _word(v, "_") if isinstance(v, str) else v)]
Choice = Annotated[str, BeforeValidator(lambda v: _word(v, "-") if isinstance(v, str) else v)]
Penalty = Annotated[Number | None, BeforeValidator(lambda v: None if v == "default" else v)]


class Table(BaseModel):
    """A table whose keys may be written in any case, and must all be known."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        if not isinstance(table, dict):
            raise ValueError("must be a table")
        folded = {}
        for written, value in table.items():
            key = {"centre": "center"}.get(_word(written, "_"), _word(written, "_"))
            if key not in cls.model_fields:
                raise ValueError(unknown("key", written, cls.model_fields))
            if key in folded:
                raise ValueError(f"the key {key!r} is given twice")
            folded[key] = value
        return folded

    def given(self, *leave_out: str) -> dict[str, Any]:
        """Return the keys that the file sets, so that defaults live in the model alone."""
        return {key: getattr(self, key) for key in self.model_fields_set if key not in leave_out}

    def forbid(self, keys: Iterable[str], reason: str) -> None:
        if extra := sorted(self.model_fields_set.intersection(keys)):
            raise ValueError(f"the key {extra[0]!r} {reason}")


@contextmanager
def under_key(key: str) -> Iterator[None]:
    """Put the key in front of a message from the model."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{key}: {error}") from None
