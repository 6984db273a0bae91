"""What an adaptive run is asked to reach."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.results.cuts import Polylines
from cdg_fenicsx.values import Point, as_count, as_number

MAX_DOFS = 500_000
MOST_DIGITS = 8  # the solver balances the forces to about one digit more


@dataclass(frozen=True)
class Goal:
    """A tolerance, a number of digits, or both.

    Attributes:
        tolerance: On the relative error in the energy norm.
        max_dofs: The limit on the unknowns.
        digits: Those of the `probes`, the `cuts`, reactions, frequencies and buckling factors.
    """

    tolerance: float | None = None
    max_dofs: int = MAX_DOFS
    digits: int | None = None
    probes: Sequence[Point] = ()
    cuts: Polylines = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.tolerance is None and self.digits is None:
            raise InputError("an adaptive run needs a `tolerance`, or `digits`")
        tolerance = self.tolerance
        if tolerance is not None and not 0 < as_number(tolerance, "the adaptive tolerance") < 1:
            raise InputError(f"the adaptive tolerance must lie between 0 and 1, not {tolerance}")
        if self.digits is not None and as_count(self.digits, "digits", 1) > MOST_DIGITS:
            raise InputError(
                f"digits must be at most {MOST_DIGITS}, not {self.digits}: round-off allows no more"
            )
        as_count(self.max_dofs, "max_dofs", 1)


def optional_goal(
    tolerance: float | None,
    max_dofs: int,
    digits: int | None,
    probes: Sequence[Point],
    cuts: Polylines | None,
) -> Goal | None:
    """Return the goal that the arguments of a public function state, if they state one."""
    if tolerance is None and digits is None:
        return None
    return Goal(tolerance, max_dofs, digits, probes, cuts or {})
