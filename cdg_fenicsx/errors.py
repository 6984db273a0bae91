"""The two ways in which a run fails, and wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 20  # known names in one message


class PlateError(Exception):
    """Base class of this package's errors. They are raised on every rank."""


class InputError(PlateError, ValueError):
    """The problem is stated wrongly. The command ends with status 2."""


class SizeError(InputError):
    """The problem does not fit in memory, or passes a limit of PETSc or MPI."""


class SolveError(PlateError, RuntimeError):
    """There is no trustworthy solution. The command ends with status 1."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is not among `known`, and suggest the nearest one."""
    names = {entry.casefold(): entry for entry in known}
    message = f"unknown {kind} {name!r}"
    if nearest := get_close_matches(str(name).casefold(), names, n=1):
        message += f" (did you mean {names[nearest[0]]!r}?)"
    if not names:
        return f"{message}; there are none"
    listed = list(names.values())
    if len(listed) > _MOST_LISTED:
        listed = [*listed[:_MOST_LISTED], "..."]
    return f"{message}; known: {', '.join(listed)}"


def place(point: Iterable[float], digits: int = 10) -> str:
    """Format a point for a message. Adding 0.0 turns a -0 into 0."""
    return "(" + ", ".join(f"{value + 0.0:.{digits}g}" for value in point) + ")"
