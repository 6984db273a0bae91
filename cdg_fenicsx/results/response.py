"""Slopes, moments, shear forces and stresses, derived from the deflection cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx import fem

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.rigidity_errors import rigidity_errors
from cdg_fenicsx.discrete.supports.base import Equilibrium
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.parallel import Array

COMPONENTS = {
    "deflection": [""],
    "slope": ["x", "y"],
    "moment": ["xx", "yy", "xy"],
    "principal_moments": ["1", "2"],
    "shear": ["x", "y"],
    "stress": ["xx", "yy", "xy"],
    "von_mises": [""],
    "bed_pressure": [""],
    "design_moments": ["bottom_x", "bottom_y", "top_x", "top_y"],
}
_SOURCES = dict.fromkeys(["principal_moments", "stress", "von_mises", "design_moments"], "moment")
_SOURCES["bed_pressure"] = "deflection"
# The quantity and component behind each key of the extremes.
KEYS = {
    f"{name}_{part}".rstrip("_"): (name, index)
    for name, parts in COMPONENTS.items()
    for index, part in enumerate(parts)
}


def divergence(discrete: Discretisation, tensor: Array, cells: Cells) -> Array:
    """Return the divergence of a symmetric tensor [xx, yy, xy]."""
    by_x, by_y = geometry.gradient(discrete.mesh, tensor, discrete.degree, cells)
    return np.stack([by_x[0] + by_y[2], by_x[2] + by_y[1]])


def wood_armer(moment: Array) -> Array:
    """Return the moments that bars along x and y must resist, at the bottom and at the top."""
    twist, found = np.abs(moment[2]) + 1e-300, np.empty((4, *moment.shape[1:]))
    squared = moment[2] ** 2
    for own, other, bottom, top in zip(
        moment[:2], moment[1::-1], found[:2], found[2:], strict=True
    ):
        # Where the other direction needs no bars, its compression takes part of the twist.
        np.maximum(own + squared / np.maximum(twist, -other), 0, out=bottom)
        np.minimum(own - squared / np.maximum(twist, other), 0, out=top)
    return found


@dataclass(frozen=True)
class Response:
    """A solved state on its discretisation."""

    discrete: Discretisation
    loading: Loading
    factor: float
    state: Equilibrium

    @cached_property
    def quadrature_errors(self) -> list[QuadratureError]:
        """What the solve may have missed of the data. The first use is collective."""
        discrete = self.discrete
        return [
            self.loading.quadrature_error(),
            *rigidity_errors(discrete.mesh, discrete.plate.material, discrete.degree),
            *(
                doubt
                for support in discrete.supports
                for doubt in support.quadrature_errors(self.state)
            ),
        ]

    @cached_property
    def names(self) -> list[str]:
        """The quantities that this degree and material can give."""
        missing = ["shear"] * (self.discrete.degree < 3)
        material = self.discrete.plate.material
        missing += ["stress", "von_mises"] * (
            material.thickness is None or material.bending is not None
        )
        missing += ["von_mises"] * (not material.is_isotropic)
        missing += ["bed_pressure"] * (self.discrete.bed is None)
        return [name for name in COMPONENTS if name not in missing]

    def deflection_function(self) -> fem.Function:
        """Return the deflection as a new DOLFINx function. Collective."""
        space = self.discrete.space
        return space.function(space.vector(self.state.deflection))

    def bending(self, cells: Cells) -> tuple[Array, Array, Array]:
        """Return deflection, slope and moment at the cells' nodes."""
        discrete = self.discrete
        deflection = self.state.deflection[discrete.space.dofs[cells]]
        slope, hessian = geometry.curvature(discrete.mesh, deflection, discrete.degree, cells)
        moment = discrete.rigidity.moments(hessian, cells)
        if self.loading.free_moments is not None:
            moment += self.factor * self.loading.free_moments[:, cells]
        return deflection, slope, moment

    def at(self, cells: Cells, points: Array | None = None) -> dict[str, Array]:
        """Return every quantity at reference points, by default the nodes.

        The shape is (components, cells, points). Call it within `parallel.together`.
        """
        return self.derived(self.polynomials(cells), cells, points, self.names)

    def polynomials(self, cells: Cells) -> dict[str, Array]:
        """Return the quantities that are polynomials in each cell, at its nodes."""
        deflection, slope, moment = self.bending(cells)
        found = {"deflection": deflection[None], "slope": slope, "moment": moment}
        if "shear" in self.names:
            found["shear"] = divergence(self.discrete, moment, cells)
        return found

    def derived(
        self, nodal: dict[str, Array], cells: Cells, points: Array | None, names: Sequence[str]
    ) -> dict[str, Array]:
        """Return some quantities, from the `polynomials` of these cells."""
        discrete, needed = self.discrete, {_SOURCES.get(name, name) for name in names}
        found = {name: nodal[name] for name in needed}
        if points is None:
            points = reference.nodes(discrete.degree)
        else:
            table = reference.basis(discrete.degree, points)
            found = {name: values @ table for name, values in found.items()}
        if {"stress", "von_mises"}.intersection(names):
            field, inner = discrete.plate.material.thickness, reference.inside(points)
            thickness = sample(field, discrete.mesh, inner, cells, "thickness", "positive")
            found["stress"] = found["moment"] * (6 / thickness**2)
        if discrete.bed is not None and "bed_pressure" in names:
            found["bed_pressure"] = discrete.bed.pressure_at(found["deflection"][0], points, cells)[
                None
            ]
        return self.completed(found, names)

    def completed(self, found: dict[str, Array], names: Sequence[str] = ()) -> dict[str, Array]:
        """Add the named quantities that are not linear in the deflection; by default all."""
        names = names or self.names
        if "principal_moments" in names:
            xx, yy, xy = found["moment"]
            mean, radius = (xx + yy) / 2, np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
            found["principal_moments"] = np.stack([mean + radius, mean - radius])
        if "design_moments" in names:
            found["design_moments"] = wood_armer(found["moment"])
        if "von_mises" in names:
            xx, yy, xy = found["stress"]
            found["von_mises"] = np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)[None]
        return {name: found[name] for name in names}
