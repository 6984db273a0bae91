"""Loads over an area."""

import numpy as np

from cdg_fenicsx.discrete.free_body import FreeBody
from cdg_fenicsx.discrete.integration.footprint import integrate_footprint
from cdg_fenicsx.discrete.integration.on_mesh import on_cells
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.simplices import basis_sums, polynomial_at
from cdg_fenicsx.model.fields import Field, sample
from cdg_fenicsx.model.loads import PatchLoad, Pressure
from cdg_fenicsx.parallel import Array, together


class Pressures(Loads[Pressure]):
    """Forces per area."""

    what = "pressure"

    def integrate(self) -> None:
        factor = self.factor()
        for load in self.stated:
            self._add(load.value, factor)

    def factor(self) -> Array | None:
        """Return what turns the values into pressures, at the nodes of each owned cell."""
        return None

    def resultant(self, body: FreeBody) -> Array:
        factor = self.factor()

        def pressure(points: Array, cells: Array) -> Array:
            values = [
                sample(load.value, self.mesh, points, cells, self.what, strict=False)
                for load in self.stated
            ]
            scale = 1.0 if factor is None else factor[cells] @ reference.basis(self.degree, points)
            return scale * np.sum(values, axis=0)

        return body.of_pressure(self.work, pressure)

    def _add(self, field: Field, factor: Array | None) -> None:
        """Add the work of the field times `factor`: by a better rule where the plain one fails."""
        work = self._plain_work(field, factor)
        for cells, rule in on_cells(self.mesh, field, self.degree, self.what):
            amounts, error = rule.amounts, rule.error
            if factor is not None:
                amounts *= polynomial_at(self.degree, factor[cells[rule.hosts]], rule.points)
                error = error * np.abs(factor[cells]).max(axis=1)
            work[cells] = basis_sums(self.degree, len(cells), rule.hosts, rule.points, amounts)
            self.missed[cells] += error
        self.note_if_idle(field, work, f"the {self.what}")
        self.work += work

    def _plain_work(self, field: Field, factor: Array | None) -> Array:
        """Return the work on each owned cell's basis, by the plain rule for data."""
        mesh = self.mesh
        exactness = data_exactness(self.degree)
        points, _ = reference.cell_rule(exactness)
        basis = reference.basis(self.degree, points)
        work = np.empty_like(self.work)
        with together(mesh.comm):
            for chunk in mesh.chunks():
                weights = geometry.volume_weights(mesh, exactness, chunk)
                if factor is not None:
                    weights = weights * (factor[chunk] @ basis)
                work[chunk] = (sample(field, mesh, points, chunk, self.what) * weights) @ basis.T
        return work


class Weights(Pressures):
    """Weights per volume, which the thickness turns into pressures."""

    what = "self_weight"

    def factor(self) -> Array:
        mesh = self.mesh
        exactness = data_exactness(self.degree)
        points, _ = reference.cell_rule(exactness)
        with together(mesh.comm):
            field = self.discrete.plate.material.thickness
            thickness = sample(field, mesh, points, slice(mesh.owned), "thickness", "positive")
        return thickness @ reference.projection(self.degree, exactness)


class Patches(Loads[PatchLoad]):
    """Forces and moments that are spread over a rectangle or a disc."""

    def integrate(self) -> None:
        for patch in self.stated:
            area = integrate_footprint(self.mesh, patch.footprint, self.degree)
            self.work[area.cells] += np.array([patch.force, *patch.moment]) @ area.work

    def resultant(self, body: FreeBody) -> Array:
        return np.sum(
            [body.of_footprint(p.footprint, p.force, p.moment) for p in self.stated], axis=0
        )
