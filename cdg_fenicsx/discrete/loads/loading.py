"""All the loads of a plate together."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.areas import Patches, Pressures, Weights
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.loads.beam_weights import BeamWeights
from cdg_fenicsx.discrete.loads.lines import LineLoads
from cdg_fenicsx.discrete.loads.points import PointLoads
from cdg_fenicsx.discrete.loads.temperature import Temperatures
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.model.loads import (
    LineLoad,
    Load,
    PatchLoad,
    PointLoad,
    Pressure,
    SelfWeight,
    TemperatureDifference,
    scaled,
)
from cdg_fenicsx.parallel import Array, total

WARNING_LIMIT = 1e-3  # the share of the load that the quadrature may miss without a warning

# Each kind of stated load, with a class that integrates it. Self weight has two.
KINDS: list[tuple[type, type[Loads[Any]]]] = [
    (Pressure, Pressures),
    (SelfWeight, Weights),
    (SelfWeight, BeamWeights),
    (TemperatureDifference, Temperatures),
    (PatchLoad, Patches),
    (LineLoad, LineLoads),
    (PointLoad, PointLoads),
]


class Loading:
    """Multiples of integrated loads. The constructors are collective.

    Attributes:
        terms: Each factor with the loads of one kind.
        stated: The same loads as a user would state them.
        kinds: The loads of `terms` without their factors.
        vector: Their work on each local basis function.
        free_moments: What temperatures add to the moments at each local cell's nodes, or None.
        magnitude: The sum of the absolute values of `vector`, as a scale for forces.
    """

    def __init__(
        self, space: Space, terms: Sequence[tuple[float, Loads[Any]]], stated: Sequence[Load]
    ) -> None:
        self.space = space
        self.mesh = space.mesh
        self.terms = terms
        self.stated = tuple(stated)
        self.kinds = [loads for _, loads in terms]
        self.vector: Array = sum((c * loads.vector for c, loads in terms), np.zeros(space.local))
        free = [c * loads.free_moments for c, loads in terms if loads.free_moments is not None]
        self.free_moments: Array | None = np.sum(free, axis=0) if free else None
        self.magnitude = total(space.comm, np.abs(self.vector[: space.owned]))

    @classmethod
    def of(cls, discrete: Discretisation, span: slice = slice(None)) -> Self:
        """Integrate the plate's loads, or a run of them."""
        stated = discrete.plate.loads[span]
        return cls(discrete.space, [(1.0, loads) for loads in by_kind(discrete, stated)], stated)

    @classmethod
    def mixed(cls, parts: Sequence[tuple[float, Self]]) -> Self:
        """Add multiples of loadings."""
        terms, stated = [], []
        for factor, part in parts:
            if factor:
                terms += [(factor * inner, loads) for inner, loads in part.terms]
                stated += [scaled(load, factor) for load in part.stated]
        _, first = parts[0]
        return cls(first.space, terms, stated)

    def add_to_residual(self, residuals: Residuals) -> None:
        """Add the loads to the residuals of the error indicator."""
        for factor, loads in self.terms:
            loads.add_to_residual(residuals, factor)

    def quadrature_error(self) -> QuadratureError:
        """Describe the share of the loads that their quadrature may have missed."""
        missed = sum((abs(c) * loads.missed for c, loads in self.terms), np.zeros(self.mesh.owned))
        advice = "state it as a formula with few jumps, a patch or a region"
        whole = max(self.magnitude, total(self.mesh.comm, missed))
        errors = [QuadratureError.of(self.mesh, "the load", missed, whole, WARNING_LIMIT, advice)]
        errors += [loads.moment_error for loads in self.kinds if loads.moment_error]
        return max(errors, key=lambda error: error.error)


def by_kind(
    discrete: Discretisation, stated: Sequence[Load], degree: int | None = None
) -> list[Loads[Any]]:
    """Integrate loads, those of each kind together. `degree` is as for `Loads`. Collective."""
    kinds = []
    for kind, integrated in KINDS:
        loads = [load for load in stated if isinstance(load, kind)]
        if loads and integrated.acts_on(discrete):
            kinds.append(integrated(discrete, loads, degree))
    return kinds


def load_vector(discrete: Discretisation) -> Array:
    """Return the load's work on each local basis function."""
    return Loading.of(discrete).vector
