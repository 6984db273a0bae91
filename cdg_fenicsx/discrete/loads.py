"""The loads on a mesh: a class for each kind, with its work and its part in the indicator.

They are integrated with NumPy, so that no formula for a load ever causes a compilation.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.model import loads as model
from cdg_fenicsx.model.fields import is_number, sample
from cdg_fenicsx.model.selection import select_all
from cdg_fenicsx.parallel import Array, anywhere, together


class Loads[Stated](ABC):
    """All of a plate's loads of one kind. The methods are collective."""

    def __init__(self, discrete: Discretisation, stated: list[Stated]) -> None:
        self.discrete, self.mesh, self.stated = discrete, discrete.mesh, stated
        self.degree, self.exactness = discrete.degree, data_exactness(discrete.degree)

    @abstractmethod
    def add_work(self, work: Array) -> None:
        """Add their work on the basis functions of each owned cell."""

    @abstractmethod
    def disturb(self, imbalance: Imbalance) -> None:
        """Add them to the residuals of the error indicator."""


class Pressures(Loads[model.Pressure]):
    def _at(self, points: Array, cells: slice) -> Array:
        return np.sum(
            [sample(p.value, self.mesh, points, cells, "pressure") for p in self.stated], 0
        )

    def add_work(self, work: Array) -> None:
        points, _ = reference.cell_rule(self.exactness)
        table = reference.basis(self.degree, points).T
        with together(self.mesh.comm):
            for chunk in self.mesh.chunks():
                weights = geometry.volume_weights(self.mesh, self.exactness, chunk)
                work[chunk] += (self._at(points, chunk) * weights) @ table

    def disturb(self, imbalance: Imbalance) -> None:
        with together(self.mesh.comm):
            imbalance.pressure += self._at(imbalance.points, geometry.ALL)


class LineLoads(Loads[model.LineLoad]):
    def _at(self, fractions: Array) -> Iterator[tuple[int, Array, Array, Array]]:
        """Yield (edge number, cells, force, moment) at points along the loaded half-edges."""
        mesh = self.mesh
        for load in self.stated:
            marked = select_all(mesh, load)
            bends = not (is_number(load.moment) and load.moment == 0)
            if bends and anywhere(mesh.comm, marked & ~mesh.boundary):
                raise InputError("a line load's moment needs boundary edges, but some are interior")
            found = []
            with together(mesh.comm):
                for edge, cells in mesh.by_edge(marked):
                    points = reference.along(edge, fractions)
                    force = sample(load.force, mesh, points, cells, "the line load's force")
                    moment = sample(load.moment, mesh, points, cells, "the line load's moment")
                    found.append((edge, cells, force, moment))
            yield from found

    def add_work(self, work: Array) -> None:
        mesh, (fractions, weights) = self.mesh, reference.edge_rule(self.exactness)
        for edge, cells, force, moment in self._at(fractions):
            frame = geometry.edge_frame(mesh, edge, fractions, cells)
            values, *slopes = reference.tabulate(self.degree, frame.points)
            pull = geometry.inverse(geometry.jacobian(mesh, frame.points, cells))
            share = np.where(mesh.boundary[cells, edge, None], 1.0, 0.5)
            work[cells] += (force * share * frame.stretch * weights) @ values.T
            # Where the slope is held, the moment goes straight into the support.
            turning = moment * ~self.discrete.slope_held[cells, edge, None] * frame.stretch
            for slope, outward in zip(slopes, (pull * frame.normal).sum(axis=1), strict=True):
                work[cells] -= (turning * outward * weights) @ slope.T

    def disturb(self, imbalance: Imbalance) -> None:
        for edge, cells, force, moment in self._at(imbalance.rule.fractions):
            imbalance.force[cells, edge] += force
            imbalance.moment[cells, edge] += moment


class PointLoads(Loads[model.PointLoad]):
    def add_work(self, work: Array) -> None:
        hits = locate(self.mesh, np.array([p.at for p in self.stated], float), "the point load")
        forces = np.array([p.force for p in self.stated])[hits.points] * hits.shares
        np.add.at(work, hits.cells, (reference.basis(self.degree, hits.coordinates) * forces).T)

    def disturb(self, imbalance: Imbalance) -> None:
        imbalance.point_forces += [(p.at[0], p.at[1], p.force) for p in self.stated]


KINDS: dict[type, type[Loads[Any]]] = {
    model.Pressure: Pressures,
    model.LineLoad: LineLoads,
    model.PointLoad: PointLoads,
}


def loads_on(discrete: Discretisation) -> list[Loads[Any]]:
    """Place the plate's loads, kind by kind."""
    return [
        placed(discrete, own)
        for kind, placed in KINDS.items()
        if (own := [load for load in discrete.plate.loads if isinstance(load, kind)])
    ]


def load_vector(discrete: Discretisation) -> Array:
    """Return the load's work on each local basis function."""
    space, owned = discrete.space, discrete.mesh.owned
    work = np.zeros((owned, space.dofs.shape[1]))
    for loads in loads_on(discrete):
        loads.add_work(work)
    return space.accumulate(np.bincount(space.dofs[:owned].ravel(), work.ravel(), space.local))
