"""A Winkler bed, bonded to the plate or only pushing it."""

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs, Support
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.model.supports import Foundation
from cdg_fenicsx.parallel import Array, anywhere, largest, together, total
from cdg_fenicsx.solvers.problem import HOLDING, Constraints

_STIFFNESS, _GAP = "foundation stiffness", "foundation gap"


class Bed(Support):
    """Its pressure k (u - gap) is taken at the points of the data's rule, in the owned cells.

    Bonded, it adds ∫ k u v to the form. Otherwise each point is a soft row of E that only pushes.
    """

    def __init__(self, space: Space, stated: Foundation) -> None:
        super().__init__(space, "foundation")
        self.stated, self.owned = stated, slice(self.mesh.owned)
        self.points, _ = reference.cell_rule(exactness := data_exactness(space.degree))
        self.table = reference.basis(space.degree, self.points)
        self.weights = geometry.volume_weights(self.mesh, exactness, self.owned)
        with together(space.comm):
            self.modulus, self.gap = self._fields(self.points, self.owned)

    def _fields(self, points: Array, cells: Cells) -> tuple[Array, Array]:
        modulus = sample(
            self.stated.stiffness, self.mesh, points, cells, _STIFFNESS, "not negative"
        )
        return modulus, sample(self.stated.gap, self.mesh, points, cells, _GAP)

    def _law(self, modulus: Array, depth: Array) -> Array:
        return modulus * (depth if self.stated.tension else np.maximum(depth, 0))

    def pressure(self, deflection: Array) -> Array:
        """Return it at the quadrature points, for u given at the local nodes."""
        return self._law(
            self.modulus, deflection[self.space.dofs[self.owned]] @ self.table - self.gap
        )

    def pressure_at(self, values: Array, points: Array, cells: Cells) -> Array:
        """Return it at reference points where u has these values. This does not communicate."""
        inner, mesh = reference.inside(points), self.mesh
        modulus = sample(self.stated.stiffness, mesh, inner, cells, _STIFFNESS, strict=False)
        gap = sample(self.stated.gap, mesh, inner, cells, _GAP, strict=False)
        return self._law(np.maximum(modulus, 0), values - gap)

    def peak(self, state: Equilibrium) -> float:
        """Return the greatest pressure: at the nodes, and then closely in the best cells."""
        space, comm = self.space, self.mesh.comm
        values = state.deflection[space.dofs[self.owned]]
        with together(comm):
            tops = self.pressure_at(values, reference.nodes(space.degree), self.owned).max(axis=1)
        top = largest(comm, tops)
        with together(comm):
            cells = np.flatnonzero(tops >= top - 0.02 * abs(top))
            points = reference.nodes(
                4 * space.degree if len(cells) < 5000 else space.degree, reference.EQUISPACED
            )
            close = self.pressure_at(
                values[cells] @ reference.basis(space.degree, points), points, cells
            )
        return max(top, largest(comm, close))

    def springs(self) -> Springs | None:
        if not self.stated.tension:
            return None
        space, table, stiffness = self.space, self.table, self.modulus * self.weights
        matrix = space.cell_sum(stiffness @ (table[:, None] * table).reshape(-1, table.shape[1]).T)
        dead = None
        if anywhere(space.comm, self.gap):
            dead = space.nodal_sum((stiffness * self.gap) @ table.T)
        return Springs(matrix, dead=dead, bedded_cells=(self.modulus > 0).any(axis=1))

    def tangent(self, state: Equilibrium) -> Array:
        """Return its stiffness against small motions about a state, at the quadrature points."""
        stiffness = self.modulus.copy()
        if not self.stated.tension:
            stiffness[stiffness > 0] *= state.area[self][1] == HOLDING
        return stiffness

    def area_rows(self, held: Array, given: Array) -> Constraints | None:
        if self.stated.tension:
            return None
        cells, points = np.nonzero(acting := self.modulus > 0)
        matrix = self.space.own_rows(self.space.dofs[cells], self.table.T[points])
        zeros, softness = np.zeros(len(cells)), 1 / (self.modulus * self.weights)[acting]
        return Constraints(matrix, zeros, zeros + np.inf, self.gap[acting], softness, zeros > 0)

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        residuals.pressure[self.owned] -= self.pressure(state.deflection)

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        mesh, degree, seen = self.mesh, self.space.degree, (self.modulus * self.weights).sum(axis=1)
        missed, sunk = np.zeros((2, mesh.owned))
        for cells, rule in on_cells(mesh, self.stated.stiffness, degree, _STIFFNESS, ROUGHLY):
            missed[cells] = rule.sums(rule.values) - seen[cells]
        pressure = np.abs(self.pressure(state.deflection))
        for cells, rule in on_cells(mesh, self.stated.gap, degree, _GAP, ROUGHLY):
            error = rule.sums(rule.values) - (self.gap * self.weights)[cells].sum(axis=1)
            sunk[cells] = np.abs(error) * self.modulus[cells].max(axis=1)
        force = total(mesh.comm, pressure * self.weights) + total(mesh.comm, sunk)
        return [
            QuadratureError.of(
                mesh, f"the {_STIFFNESS}", np.abs(missed), total(mesh.comm, seen + missed.clip(0))
            ),
            QuadratureError.of(mesh, f"the {_GAP}", sunk, force),
        ]

    def touching(self, state: Equilibrium) -> Array:
        nodes, deflection = reference.nodes(self.space.degree), state.deflection
        values = deflection[self.space.dofs[self.owned]]
        if not self.stated.tension:
            with together(self.mesh.comm):
                values = values - sample(
                    self.stated.gap,
                    self.mesh,
                    reference.inside(nodes),
                    self.owned,
                    _GAP,
                    strict=False,
                )
        level = np.ones(values.shape) if self.stated.tension else values
        return np.where(self.modulus.any(axis=1)[:, None], level, -1.0)

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        def pressure(points: Array, cells: Array) -> Array:
            values = state.deflection[self.space.dofs[cells]] @ reference.basis(
                self.space.degree, points
            )
            return self.pressure_at(values, points, cells)

        return body.of_pressure(
            (self.pressure(state.deflection) * self.weights) @ self.table.T, pressure
        )
