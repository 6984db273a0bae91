"""A solved state, and the quantities that follow from its deflection cell by cell."""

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
from cdg_fenicsx.model.fields import Field, sample
from cdg_fenicsx.parallel import Array, anywhere, total
from cdg_fenicsx.results.bending import Bending
from cdg_fenicsx.results.bending import divergence as divergence
from cdg_fenicsx.results.bending import wood_armer as wood_armer
from cdg_fenicsx.results.quantities import (
    QUANTITIES,
    SCALARS,
    Values,
    apply_formulas,
    apply_laws,
    with_sources,
)


@dataclass(frozen=True)
class Response:
    """A solved state on its discretisation, under `factor` times the `loading`."""

    discrete: Discretisation
    loading: Loading
    factor: float
    state: Equilibrium

    @cached_property
    def quadrature_errors(self) -> list[QuadratureError]:
        """What the solve may have missed of the data, loads first. The first use is collective."""
        discrete = self.discrete
        errors = [self.loading.quadrature_error()]
        errors += rigidity_errors(discrete.mesh, discrete.plate.material, discrete.degree)
        for support in discrete.supports:
            errors += support.quadrature_errors(self.state)
        if discrete.membrane is not None:
            errors += discrete.membrane.quadrature_errors
        return errors

    @cached_property
    def names(self) -> list[str]:
        """The quantities that this plate and degree can give."""
        return [name for name, entry in QUANTITIES.items() if entry.is_available(self.discrete)]

    @cached_property
    def is_flat_in_plane(self) -> bool:
        """Whether it has loads in the plane, and does not bend. The first use is collective."""
        discrete = self.discrete
        return discrete.membrane is not None and not anywhere(discrete.comm, self.state.deflection)

    def load_work(self) -> float:
        """Return the work of the load on the deflection, ∫ f u. Collective."""
        owned = slice(self.discrete.space.owned)
        works = self.loading.vector[owned] * self.state.deflection[owned]
        return self.factor * total(self.discrete.comm, works)

    def geometric_work(self) -> float:
        """Return ∫ N ∇u·∇u, which the forces in the plane add to a(u, u). Collective."""
        discrete, owned = self.discrete, slice(self.discrete.mesh.owned)
        if discrete.membrane is None:
            return 0.0
        exactness = 2 * discrete.degree
        basis = reference.basis(discrete.degree, reference.cell_rule(exactness)[0])
        slope = self.bending(owned).slope
        per_area = (discrete.membrane.transverse(slope, owned) @ basis) * (slope @ basis)
        weights = geometry.volume_weights(discrete.mesh, exactness, owned)
        return total(discrete.comm, per_area * weights)

    def transverse_force(self, shear: Array, cells: Cells) -> Array:
        """Add N ∇u to a shear force at the cells' nodes. The sum balances the loads."""
        membrane = self.discrete.membrane
        if membrane is None:
            return shear
        return shear + membrane.transverse(self.bending(cells).slope, cells)

    def deflection_function(self) -> fem.Function:
        """Return the deflection as a new DOLFINx function. Collective."""
        space = self.discrete.space
        return space.function(space.vector(self.state.deflection))

    def bending(self, cells: Cells) -> Bending:
        """Return deflection, slope and moment at the cells' nodes."""
        discrete = self.discrete
        deflection = self.state.deflection[discrete.space.dofs[cells]]
        slope, hessian = geometry.curvature(discrete.mesh, deflection, discrete.degree, cells)
        moment = discrete.rigidity.moments(hessian, cells)
        if self.loading.free_moments is not None:
            moment += self.factor * self.loading.free_moments[:, cells]
        return Bending(deflection, slope, moment)

    def at(self, cells: Cells, points: Array | None = None) -> Values:
        """Return every quantity at reference points, by default the nodes.

        The shape is (components, cells, points). Call it within `parallel.together`.
        """
        return self.evaluate(self.polynomials(cells), cells, points, self.names)

    def polynomials(self, cells: Cells) -> Values:
        """Return the quantities that are polynomials in each cell, at its nodes."""
        bending = self.bending(cells)
        return {
            name: polynomial(bending, self.discrete, cells)
            for name in self.names
            if (polynomial := QUANTITIES[name].polynomial)
        }

    def component(
        self, nodal: Values, cells: Cells, points: Array, key: str, skipped: Array
    ) -> Array:
        """Return one component, such as `moment_xx`, as `evaluate` does. It is NaN if `skipped`."""
        scalar = SCALARS[key]
        values = scalar.of(self.evaluate(nodal, cells, points, [scalar.quantity.name]))
        return np.where(skipped, np.nan, values)

    def evaluate(
        self, nodal: Values, cells: Cells, points: Array | None, names: list[str]
    ) -> Values:
        """Return the named quantities as `at` does, given the `polynomials` of these cells."""
        discrete = self.discrete
        values = {q.name: nodal[q.name] for q in with_sources(names, discrete) if q.polynomial}
        if points is None:
            points = reference.nodes(discrete.degree)
        else:
            basis = reference.basis(discrete.degree, points)
            values = {name: at_nodes @ basis for name, at_nodes in values.items()}

        def sample_data(field: Field, what: str, *, positive: bool = False) -> Array:
            inner = reference.inside(points)
            if positive:
                return sample(field, discrete.mesh, inner, cells, what, "positive")
            return sample(field, discrete.mesh, inner, cells, what, strict=False)

        return apply_formulas(apply_laws(values, names, discrete, sample_data), names)
