"""The bending rigidity D, cell by cell."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.doubt import Doubt
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells, PlateMesh
from cdg_fenicsx.mesh.simplices import polynomial_at
from cdg_fenicsx.model.fields import is_number, sample
from cdg_fenicsx.model.material import Material
from cdg_fenicsx.parallel import Array, anywhere, together, total


@dataclass(frozen=True)
class Rigidity:
    """The greatest and least D in each cell, and its nodal values if it varies within any.

    `shape` is C over D, as a matrix like that of `moduli`.
    """

    peak: Array
    least: Array
    nodal: Array | None
    shape: Array
    degree: int

    @property
    def is_cellwise(self) -> bool:
        """Whether C is constant within each cell."""
        return self.nodal is None

    def moduli(self, points: Array, cells: Cells) -> Array:
        """Return the matrix from (u_xx, u_yy, 2 u_xy) to minus the moments, at reference points.

        It broadcasts to (cells, points, 3, 3).
        """
        scale = self.at_nodes(cells)
        scale = scale if self.nodal is None else scale @ reference.basis(self.degree, points)
        return scale[..., None, None] * self.shape

    def at_nodes(self, cells: Cells) -> Array:
        """Return values that broadcast to (cells, nodes)."""
        return self.peak[cells, None] if self.nodal is None else self.nodal[cells]


def rigidity_of(mesh: PlateMesh, material: Material, degree: int) -> Rigidity:
    """Project D on the polynomials of the deflection's degree."""
    exactness = data_exactness(degree)
    given = material.fields().values()
    points = reference.cell_rule(exactness)[0][: 1 if all(map(is_number, given)) else None]
    with together(mesh.comm):
        values = np.concatenate(
            [_sample(mesh, material, points, c) for c in mesh.chunks(ghosts=True, size=32768)]
        )
        if not ((values > 1e-100) & (values < 1e100)).all():
            raise InputError("the rigidity must lie between 1e-100 and 1e100; check the units")
    nu = material.poisson
    shape = np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
    peak, least = values.max(axis=1), values.min(axis=1)
    if not anywhere(mesh.comm, least < (1 - 1e-14) * peak):
        return Rigidity(peak, peak, None, shape, degree)
    nodal = values @ reference.projection(degree, exactness)
    lattice = reference.basis(degree, reference.nodes(3 * degree))
    # A jump inside a cell makes the polynomial overshoot, even below zero.
    rough = (nodal @ lattice).min(axis=1) < least / 2
    nodal[rough] = np.exp(np.log(values[rough]).mean(axis=1, keepdims=True))
    spread = nodal @ lattice
    return Rigidity(spread.max(axis=1), spread.min(axis=1), nodal, shape, degree)


def _sample(mesh: PlateMesh, material: Material, points: Array, cells: Cells) -> Array:
    def values(name: str) -> Array:
        return sample(getattr(material, name), mesh, points, cells, name, "positive")

    if material.rigidity is not None:
        return values("rigidity")
    return values("young") * values("thickness") ** 3 / (12 * (1 - material.poisson**2))


def rigidity_doubts(mesh: PlateMesh, material: Material, degree: int) -> list[Doubt]:
    """Measure how far each field is, in the mean square, from the polynomials in its place."""
    doubts, exactness = [], data_exactness(degree)
    for name, field in material.fields().items():
        if is_number(field) or (name == "thickness" and material.rigidity is not None):
            continue
        squares, areas = np.zeros(mesh.owned), geometry.sizes(mesh)[0][: mesh.owned]
        for cells, rule in on_cells(mesh, field, degree, name, ROUGHLY):
            with together(mesh.comm):
                seen = sample(field, mesh, reference.cell_rule(exactness)[0], cells, name)
            nodal = seen @ reference.projection(degree, exactness)
            used = np.maximum(
                polynomial_at(degree, nodal[rule.hosts], rule.points),
                seen.min(axis=1)[rule.hosts, None] / 2,
            )
            ratio = (np.maximum(rule.values, 1e-2 * used) / used) ** (
                3 if name == "thickness" else 1
            )
            squares[cells] = rule.sums(ratio + 1 / ratio - 2)
            # A curved edge stands for its arc, although a hair of the other side lies within it.
            hair = rule.sums(np.abs(ratio - 1) > 1e-9) < 1e-3 * areas[cells]
            squares[cells] *= ~(
                hair & (mesh.edge_labels[cells, :, None] == [*mesh.names.circles]).any((1, 2))
            )
        squares = np.maximum(squares, 0) / total(mesh.comm, areas)
        doubts.append(Doubt(f"the {name}", total(mesh.comm, squares) ** 0.5, squares))
    return doubts
