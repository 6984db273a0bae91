"""The solutions of a load history."""

from dataclasses import dataclass

from cdg_fenicsx.results.solution import Solution
from cdg_fenicsx.viewing import Viewable


@dataclass(frozen=True, repr=False)
class History(Viewable):
    """The steps of a load history.

    Attributes:
        steps: A solution for each factor.
        dissipated: The work of friction up to each step.
        mean_deflection: The load's work at each step, divided by the factor and by the sum of the
            load's magnitudes. It is the deflection that does work with the load factor.
    """

    steps: tuple[Solution, ...]
    dissipated: tuple[float, ...]
    mean_deflection: tuple[float, ...]

    def __repr__(self) -> str:
        size = f"{len(self.steps)} step(s), {self.steps[-1].dofs} unknowns"
        return f"History({size}, dissipated energy {self.dissipated[-1]:.6g})"
