"""A choice of edges, by name or by position."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.fields import check
from cdg_fenicsx.parallel import Array


@dataclass(frozen=True)
class Edges:
    """A choice of edges, which supports and line loads share.

    Attributes:
        on: A side's name or number, several of them, or "all" for the whole boundary.
        where: A condition on position that must hold along the whole edge. Beside `on` it
            narrows those sides; alone it chooses among the boundary edges.
        interior: Makes `where` alone choose among the interior edges instead.
    """

    on: str | int | Sequence[str | int] | None = None
    _: KW_ONLY
    where: str | Callable[[Array], ArrayLike] | None = None
    interior: bool = False

    def __post_init__(self) -> None:
        if not self.sides and self.where is None:
            raise InputError("edges must be chosen with on or where")
        if self.where is not None:
            check(self.where, "where")

    @property
    def sides(self) -> list[str | int]:
        return names_in(self.on)


def names_in(on: str | int | Sequence[str | int] | None) -> list[str | int]:
    """Return no name, one or several as a list."""
    if on is None:
        return []
    return list(on) if isinstance(on, Sequence) and not isinstance(on, str) else [on]
