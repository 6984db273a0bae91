"""The types of a case file's values, and the base of its tables."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.model.dimensions import LENGTH, NUMBER
from cdg_fenicsx.read.measures import Measure

_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")
_SEPARATORS = re.compile(r"[\s_\N{EN DASH}-]+")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*,\d*([eE][-+]?\d+)?\s*")
_OTHER_SPELLINGS = {"centre": "center"}


def _fold_spelling(text: str, separator: str) -> str:
    """Fold `Simply Supported`, `simply-supported` and `SimplySupported` into one spelling."""
    words = _CAMEL_CASE_JOINT.sub(" ", text.strip())
    return _SEPARATORS.sub(separator, words).lower()


def _read_kind(value: object) -> object:
    return _fold_spelling(value, "_") if isinstance(value, str) else value


def _read_choice(value: object) -> object:
    return _fold_spelling(value, "-") if isinstance(value, str) else value


def _read_name(value: object) -> object:
    return str(value) if type(value) is int else value


def _read_penalty(value: object) -> object:
    return None if value == "default" else value


def _read_number(value: object) -> object:
    """Refuse a truth value, which pydantic would take for a number, and a decimal comma."""
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value):
        raise ValueError(f"{value!r} is no number; a decimal comma must be a point")
    return value


def _read_field(value: object) -> object:
    """Return a float, a formula, or a table of those by region."""
    if isinstance(value, dict):
        return {region: _read_field(entry) for region, entry in value.items()}
    value = _read_number(value)
    if not isinstance(value, int | float | str):
        raise ValueError("must be a number, a formula in quotes, or a table by region")
    with suppress(ValueError, OverflowError):
        return float(value)
    return str(value)


def _read_field_array(value: object) -> object:
    """Return a field, nested lists of fields, or a table of those by region."""
    if isinstance(value, dict):
        return {region: _read_field_array(entry) for region, entry in value.items()}
    if isinstance(value, list):
        return [_read_field_array(entry) for entry in value]
    return _read_field(value)


def _read_point(value: object) -> object:
    if isinstance(value, list) and len(value) != 2:
        hint = "; a decimal comma must be a point" if len(value) > 2 else ""
        raise ValueError(f"a point needs two coordinates [x, y], not {len(value)}{hint}")
    return value


def _read_pair(value: object) -> object:
    """Let one number stand for both of a pair."""
    if isinstance(value, list) and len(value) != 2:
        raise ValueError(f"needs one number or two, not {len(value)}")
    return value if isinstance(value, list) else [value, value]


def _read_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


ONE_OR_MORE = BeforeValidator(_read_list)  # lets a single entry stand for a list of one

Number = Annotated[float, BeforeValidator(_read_number)]
Count = Annotated[int, BeforeValidator(_read_number)]
Counts = Annotated[list[Count], ONE_OR_MORE]
Field = Annotated[Any, BeforeValidator(_read_field)]
FieldArray = Annotated[Any, BeforeValidator(_read_field_array)]
Pair = Annotated[tuple[Number, Number], BeforeValidator(_read_point)]
NumberOrPair = Annotated[tuple[Number, Number], BeforeValidator(_read_pair)]
Name = Annotated[str, BeforeValidator(_read_name)]  # a side's number is a name too
Names = Annotated[list[Name], ONE_OR_MORE]
Kind = Annotated[str, BeforeValidator(_read_kind)]  # words joined as in simply_supported
Choice = Annotated[str, BeforeValidator(_read_choice)]  # words joined as in wells-dung

# The types above have no dimension. A key of such a type needs a `Measure`, as these have.
Factor = Annotated[Number, Measure(NUMBER)]
Length = Annotated[Number, Measure(LENGTH)]
Point = Annotated[Pair, Measure(LENGTH)]
Penalty = Annotated[Factor | None, BeforeValidator(_read_penalty)]


class TomlTable(BaseModel):
    """A table whose keys may be written in any case, and must all be known.

    A default here mostly just makes its key optional: `given` passes on only what the file sets,
    so that the defaults that count live in the model alone.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, table: object) -> object:
        if not isinstance(table, dict):
            raise ValueError("must be a table")
        folded = {}
        for written, value in table.items():
            key = _fold_spelling(written, "_")
            key = _OTHER_SPELLINGS.get(key, key)
            if key not in cls.model_fields:
                raise ValueError(unknown("key", written, cls.model_fields))
            if key in folded:
                raise ValueError(f"the key {key!r} is given twice")
            folded[key] = value
        return folded

    def given(self, *leave_out: str) -> dict[str, Any]:
        """Return the keys that the file sets, with their values."""
        return {key: getattr(self, key) for key in self.model_fields_set if key not in leave_out}

    def allow_only(self, keys: Iterable[str], reason: str) -> None:
        """Refuse any other key that the file sets, for this reason."""
        if others := sorted(self.model_fields_set.difference(keys)):
            raise ValueError(f"the key {others[0]!r} {reason}")


@contextmanager
def under_key(key: str) -> Iterator[None]:
    """Put the key in front of a message from the model."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{key}: {error}") from None
