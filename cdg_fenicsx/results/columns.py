"""What each column carries."""

from collections import Counter
from dataclasses import dataclass

from cdg_fenicsx.results.response import Response
from cdg_fenicsx.values import as_point


@dataclass(frozen=True)
class ColumnForce:
    """The resultant of the pressure p with which a column pushes on the plate.

    Attributes:
        at: The column's centre.
        force: ∫ p.
        moment: ∫ p x and ∫ p y, with x and y from the centre.
    """

    at: tuple[float, float]
    force: float
    moment: tuple[float, float]


def column_forces(response: Response) -> dict[str, ColumnForce]:
    """Return them by name. Columns that share a name get a number after it. Collective."""
    columns, state = response.discrete.supports.columns, response.state
    sharing = Counter(column.name for column in columns)
    seen: Counter[str] = Counter()
    forces = {}
    for column in columns:
        seen[column.name] += 1
        name = column.name if sharing[column.name] == 1 else f"{column.name} ({seen[column.name]})"
        at = as_point(column.stated.at, "a column")
        forces[name] = ColumnForce(at, state.by_support[column], column.moment(state))
    return forces
