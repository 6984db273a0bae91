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
    what = "pressure"

    def integrate(self) -> None:
        factor = self.factor()
        for load in self.stated:
            self.add(load.value, self.what, factor)

    def factor(self) -> Array | None:
        """Return what turns the values into pressures, at the nodes of each owned cell."""
        return None

    def resultant(self, body: FreeBody) -> Array:
        factor = self.factor()

        def pressure(points: Array, cells: Array) -> Array:
            values = [
                sample(p.value, self.mesh, points, cells, self.what, strict=False)
                for p in self.stated
            ]
            scale = 1.0 if factor is None else factor[cells] @ reference.basis(self.degree, points)
            return scale * np.sum(values, axis=0)

        return body.of_pressure(self.work, pressure)

    def add(self, field: Field, what: str, factor: Array | None = None) -> None:
        """Add the field, times a factor that is given at the nodes of each owned cell."""
        mesh, exactness = self.mesh, data_exactness(self.degree)
        points, _ = reference.cell_rule(exactness)
        table, work = reference.basis(self.degree, points).T, np.empty_like(self.work)
        with together(mesh.comm):
            for chunk in mesh.chunks():
                weights = geometry.volume_weights(mesh, exactness, chunk)
                weights = weights if factor is None else weights * (factor[chunk] @ table.T)
                work[chunk] = (sample(field, mesh, points, chunk, what) * weights) @ table
        for cells, rule in on_cells(mesh, field, self.degree, what):
            amounts, doubt = rule.amounts, rule.doubt
            if factor is not None:
                amounts *= polynomial_at(self.degree, factor[cells[rule.hosts]], rule.points)
                doubt = doubt * np.abs(factor[cells]).max(axis=1)
            work[cells] = basis_sums(self.degree, len(cells), rule.hosts, rule.points, amounts)
            self.missed[cells] += doubt
        self.watch(field, work, f"the {what}")
        self.work += work


class Weights(Pressures):
    what = "self_weight"

    def factor(self) -> Array:
        mesh, exactness = self.mesh, data_exactness(self.degree)
        points, _ = reference.cell_rule(exactness)
        with together(mesh.comm):
            field = self.discrete.plate.material.thickness
            thickness = sample(field, mesh, points, slice(mesh.owned), "thickness", "positive")
        return thickness @ reference.projection(self.degree, exactness)


class Patches(Loads[PatchLoad]):
    def integrate(self) -> None:
        for patch in self.stated:
            area = integrate_footprint(self.mesh, patch.footprint, self.degree)
            self.work[area.cells] += np.array([patch.force, *patch.moment]) @ area.work

    def resultant(self, body: FreeBody) -> Array:
        return np.sum(
            [body.of_footprint(p.footprint, p.force, p.moment) for p in self.stated], axis=0
        )
