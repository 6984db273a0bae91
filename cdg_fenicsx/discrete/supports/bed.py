"""A Winkler bed, bonded to the plate or only pushing it."""

from dataclasses import replace
from functools import partial

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.on_mesh import missed_integrals, product_integrals
from cdg_fenicsx.discrete.integration.penetration import penetration
from cdg_fenicsx.discrete.quadrature_error import QuadratureError
from cdg_fenicsx.discrete.residuals import Residuals
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs, Support
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.model.fields import Field, is_number, sample
from cdg_fenicsx.model.supports import Foundation
from cdg_fenicsx.parallel import Array, anywhere, largest, together, total
from cdg_fenicsx.solvers.problem import HOLDING, Constraints

_STIFFNESS = "foundation stiffness"
_GAP = "foundation gap"

# The greatest pressure is sought between the nodes of the cells that come this close to it,
NEAR_PEAK = 0.02
PEAK_REFINEMENT = 4  # on a lattice this much finer than the nodes,
MOST_PEAK_CELLS = 5000  # unless they are so many that the pressure must be nearly even


class Bed(Support):
    """A foundation with the pressure k (u - gap), taken at quadrature points of the owned cells.

    Bonded, it adds ∫ k u v to the form. Otherwise each point is a soft row of E that only pushes.

    Attributes:
        points: The quadrature points in the reference triangle.
        table: The basis functions there, of shape (nodes, points).
        weights: The area that each point stands for, of shape (cells, points).
        modulus: k, in the same shape.
        gap: Likewise.
    """

    def __init__(self, space: Space, stated: Foundation) -> None:
        super().__init__(space, "foundation")
        mesh = self.mesh
        self.stated = stated
        self.owned = slice(mesh.owned)
        exactness = data_exactness(space.degree)
        self.points, _ = reference.cell_rule(exactness)
        self.table = reference.basis(space.degree, self.points)
        self.weights = geometry.volume_weights(mesh, exactness, self.owned)
        with together(space.comm):
            self.modulus = sample(
                stated.stiffness, mesh, self.points, self.owned, _STIFFNESS, "not negative"
            )
            self.gap = sample(stated.gap, mesh, self.points, self.owned, _GAP)

    def law(self, modulus: Array, depth: Array) -> Array:
        """Return the pressure where the plate has sunk by `depth` beyond the gap."""
        return modulus * (depth if self.stated.tension else np.maximum(depth, 0))

    def _sample_inside(self, field: Field, points: Array, cells: Cells, what: str) -> Array:
        """Sample a field just inside the cells, so that each keeps to its side of a jump."""
        return sample(field, self.mesh, reference.inside(points), cells, what, strict=False)

    def pressure(self, deflection: Array) -> Array:
        """Return the pressure at the quadrature points, for u given at the local nodes."""
        values = deflection[self.space.dofs[self.owned]] @ self.table
        return self.law(self.modulus, values - self.gap)

    def pressure_at(self, values: Array, points: Array, cells: Cells) -> Array:
        """Return the pressure at reference points where u has `values`, of shape (cells, points).

        This does not communicate.
        """
        modulus = self._sample_inside(self.stated.stiffness, points, cells, _STIFFNESS)
        gap = self._sample_inside(self.stated.gap, points, cells, _GAP)
        return self.law(np.maximum(modulus, 0), values - gap)

    def _pressure_in(self, state: Equilibrium, points: Array, cells: Array) -> Array:
        """Return a state's pressure at reference points in cells. This does not communicate."""
        basis = reference.basis(self.space.degree, points)
        return self.pressure_at(state.deflection[self.space.dofs[cells]] @ basis, points, cells)

    def peak(self, state: Equilibrium) -> float:
        """Return the greatest pressure: at the nodes, and then closely in the best cells."""
        degree, comm = self.space.degree, self.mesh.comm
        values = state.deflection[self.space.dofs[self.owned]]
        with together(comm):
            cell_peaks = self.pressure_at(values, reference.nodes(degree), self.owned).max(axis=1)
        peak = largest(comm, cell_peaks)
        with together(comm):
            cells = np.flatnonzero(cell_peaks >= peak - NEAR_PEAK * abs(peak))
            divisions = PEAK_REFINEMENT * degree if len(cells) < MOST_PEAK_CELLS else degree
            lattice = reference.nodes(divisions, reference.EQUISPACED)
            between_nodes = self._pressure_in(state, lattice, cells)
        return max(peak, largest(comm, between_nodes))

    def springs(self) -> Springs | None:
        if not self.stated.tension:
            return None
        stiffness = self.modulus * self.weights
        matrix = self.space.cell_sum(product_integrals(stiffness, self.table))
        preload = None
        if anywhere(self.space.comm, self.gap):
            preload = self.space.nodal_sum((stiffness * self.gap) @ self.table.T)
        return Springs(matrix, preload=preload, bedded_cells=(self.modulus > 0).any(axis=1))

    def tangent(self, state: Equilibrium) -> Array:
        """Return its stiffness against small motions about a state, at the quadrature points."""
        stiffness = self.modulus.copy()
        if not self.stated.tension:
            _, row_states = state.area[self]
            stiffness[stiffness > 0] *= row_states == HOLDING
        return stiffness

    def area_rows(self, held: Array, given: Array) -> Constraints | None:
        if self.stated.tension:
            return None
        acting = self.modulus > 0
        cells, points = np.nonzero(acting)
        matrix = self.space.own_rows(self.space.dofs[cells], self.table.T[points])
        return Constraints(
            matrix,
            lower=np.zeros(len(cells)),
            upper=np.full(len(cells), np.inf),
            origin=self.gap[acting],
            softness=1 / (self.modulus * self.weights)[acting],
            nodal=np.zeros(len(cells), bool),
        )

    def subtract_from_residual(self, residuals: Residuals, state: Equilibrium) -> None:
        residuals.pressure[self.owned] -= self.pressure(state.deflection)

    def quadrature_errors(self, state: Equilibrium) -> list[QuadratureError]:
        return [self._stiffness_error(), self._gap_error(state)]

    def _missed(self, field: Field, values: Array, what: str) -> Array:
        """Return a field's true integral over each owned cell, less that of its samples."""
        return missed_integrals(self.mesh, field, values * self.weights, self.space.degree, what)

    def _stiffness_error(self) -> QuadratureError:
        missed = self._missed(self.stated.stiffness, self.modulus, _STIFFNESS)
        sampled = (self.modulus * self.weights).sum(axis=1)
        whole = total(self.mesh.comm, sampled + missed.clip(0))
        return QuadratureError.of(self.mesh, f"the {_STIFFNESS}", np.abs(missed), whole)

    def _gap_error(self, state: Equilibrium) -> QuadratureError:
        """Compare the force that the gap's error would cause with the bed's whole force."""
        comm = self.mesh.comm
        missed_gap = self._missed(self.stated.gap, self.gap, _GAP)
        missed_force = np.abs(missed_gap) * self.modulus.max(axis=1)
        forces = np.abs(self.pressure(state.deflection)) * self.weights
        peaks = None
        if not (self.stated.tension or is_number(self.stated.gap)):
            # A contact that no point meets is smaller than the area that a point stands for.
            is_clear = self.modulus.any(axis=1) & ~forces.any(axis=1)
            passed = penetration(self.space, state.deflection, self.stated.gap, is_clear)
            missed_force += passed.depths * (self.modulus * self.weights).mean(axis=1)
            peaks = passed.places
        whole = total(comm, forces) + total(comm, missed_force)
        error = QuadratureError.of(self.mesh, f"the {_GAP}", missed_force, whole)
        return replace(error, is_of_gap=True, peaks=peaks)

    def touching(self, state: Equilibrium) -> Array:
        values = state.deflection[self.space.dofs[self.owned]]
        if self.stated.tension:
            level = np.ones(values.shape)
        else:
            nodes = reference.nodes(self.space.degree)
            with together(self.mesh.comm):
                level = values - self._sample_inside(self.stated.gap, nodes, self.owned, _GAP)
        return np.where(self.modulus.any(axis=1)[:, None], level, -1.0)

    def resultant(self, body: FreeBody, state: Equilibrium) -> Array:
        work = (self.pressure(state.deflection) * self.weights) @ self.table.T
        return body.of_pressure(work, partial(self._pressure_in, state))
