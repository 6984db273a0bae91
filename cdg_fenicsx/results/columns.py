"""What each column carries, and what crosses its perimeter for punching."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.supports.columns import PlacedColumn
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.results.cuts import Cut, CutPath
from cdg_fenicsx.results.perimeters import PerimeterPath
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.values import as_point


@dataclass(frozen=True)
class Perimeter:
    """The `length` of it that lies in the plate, and the force across that.

    `shear` is what the supports within it take, less the load within it.
    """

    length: float
    shear: float


@dataclass(frozen=True)
class ColumnForce:
    """The resultant of the pressure p with which a column pushes on the plate.

    Attributes:
        at: The column's centre.
        force: ∫ p.
        moment: ∫ p x and ∫ p y, with x and y from the centre.
        perimeter: If the column states one.
    """

    at: tuple[float, float]
    force: float
    moment: tuple[float, float]
    perimeter: Perimeter | None = None


def column_forces(response: Response, perimeters: Mapping[str, Cut]) -> dict[str, ColumnForce]:
    """Return them by name, given the cuts along their `perimeter_paths`. Collective."""
    state, forces = response.state, {}
    for name, column in _named(response.discrete).items():
        cut = perimeters.get(name)
        forces[name] = ColumnForce(
            at=as_point(column.stated.at, "a column"),
            force=state.by_support[column],
            moment=column.moment(state),
            perimeter=None if cut is None else Perimeter(cut.length, cut.shear),
        )
    return forces


def perimeter_paths(discrete: Discretisation, check: bool = False) -> dict[str, CutPath]:
    """Lay a closed cut round each column that states a perimeter. Collective."""
    paths: dict[str, CutPath] = {}
    for name, column in _named(discrete).items():
        if column.stated.perimeter is not None:
            try:
                paths[name] = PerimeterPath(discrete, column.stated, check)
            except InputError:
                raise InputError(f"the perimeter of {name!r} lies outside the plate") from None
    return paths


def _named(discrete: Discretisation) -> dict[str, PlacedColumn]:
    """Columns that share a name get a number after it."""
    sharing = Counter(column.name for column in discrete.supports.columns)
    seen: Counter[str] = Counter()
    named = {}
    for column in discrete.supports.columns:
        seen[column.name] += 1
        is_shared = sharing[column.name] > 1
        named[f"{column.name} ({seen[column.name]})" if is_shared else column.name] = column
    return named
