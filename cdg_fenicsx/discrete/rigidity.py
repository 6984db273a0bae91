"""The bending stiffness C, cell by cell."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells, PlateMesh
from cdg_fenicsx.model.fields import is_number, leaves, sample
from cdg_fenicsx.model.material import Material
from cdg_fenicsx.parallel import Array, anywhere, together
from cdg_fenicsx.values import as_number

MANDEL = np.sqrt([1, 1, 2])  # scales (xx, yy, xy) to orthonormal components


@dataclass(frozen=True)
class Rigidity:
    """In each cell, C lies between `least` and `peak` times `shape`.

    Matrices lead from (u_xx, u_yy, 2 u_xy) to minus the moments. An isotropic plate has one shape,
    and the factor is its D. Otherwise each cell has its own, of the geometric mean 1.

    Attributes:
        nodal: If C varies within any cell, the nodal values of D, or else of the whole matrix.
        across: On each half-edge, the greatest n ⊗ n : C n ⊗ n.
    """

    peak: Array
    least: Array
    nodal: Array | None
    shape: Array
    degree: int
    across: Array

    @property
    def is_isotropic(self) -> bool:
        return self.shape.ndim == 2

    @property
    def is_cellwise(self) -> bool:
        """Whether C is constant within each cell."""
        return self.nodal is None

    def moduli(self, points: Array, cells: Cells) -> Array:
        """Return the matrices at reference points. They broadcast to (cells, points, 3, 3)."""
        if self.nodal is None:
            shape = self.shape if self.is_isotropic else self.shape[cells, None]
            return self.peak[cells, None, None, None] * shape
        table = reference.basis(self.degree, points)
        if self.is_isotropic:
            return (self.nodal[cells] @ table)[..., None, None] * self.shape
        return np.moveaxis(np.tensordot(table, self.nodal[cells], (0, 1)), 0, 1)

    def moments(self, hessian: Array, cells: Cells) -> Array:
        """Return -C H for components [xx, yy, xy] at the cells' nodes."""
        xx, yy, xy = hessian
        if self.is_isotropic:
            nu, scale = (
                self.shape[0, 1],
                self.peak[cells, None] if self.nodal is None else self.nodal[cells],
            )
            return -scale * np.stack([xx + nu * yy, yy + nu * xx, (1 - nu) * xy])
        first, second, third = self.moduli(reference.nodes(self.degree), cells).transpose(
            3, 2, 0, 1
        )
        return -(first * xx + second * yy + third * (2 * xy))

    @property
    def roots(self) -> Array:
        """Each cell's three orthogonal F as [xx, yy, xy], with `shape` τ = Σ (F : τ) F."""
        values, vectors = np.linalg.eigh(self.shape * np.outer(MANDEL, MANDEL))
        return (vectors * np.sqrt(values)[:, None]).mT / MANDEL


def rigidity_of(mesh: PlateMesh, material: Material, degree: int) -> Rigidity:
    """Project the rigidity on the polynomials of the deflection's degree."""
    exactness = data_exactness(degree)
    plain = all(is_number(leaf) for field in material.fields().values() for leaf in leaves(field))
    points = reference.cell_rule(exactness)[0][: 1 if plain else None]
    with together(mesh.comm):
        chunks = mesh.chunks(ghosts=True, size=32768 if material.is_isotropic else 4096)
        values = np.concatenate([_sample(mesh, material, points, cells) for cells in chunks])
        sizes = values if material.is_isotropic else values[..., 0, 0]
        if not ((sizes > 1e-100) & (sizes < 1e100)).all():
            raise InputError("the rigidity must lie between 1e-100 and 1e100; check the units")
    if not material.is_isotropic:
        return _anisotropic(mesh, values, degree)
    nu = as_number(material.poisson, "poisson")
    shape = np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
    peak, least, nodal = values.max(axis=1), values.min(axis=1), None
    if anywhere(mesh.comm, least < (1 - 1e-14) * peak):
        nodal = values @ reference.projection(degree, exactness)
        lattice = reference.basis(degree, reference.nodes(3 * degree))
        # A jump inside a cell makes the polynomial overshoot, even below zero.
        rough = (nodal @ lattice).min(axis=1) < least / 2
        nodal[rough] = np.exp(np.log(values[rough]).mean(axis=1, keepdims=True))
        spread = nodal @ lattice
        peak, least = spread.max(axis=1), spread.min(axis=1)
    least = peak if nodal is None else least
    return Rigidity(
        peak, least, nodal, shape, degree, np.broadcast_to(peak[:, None], (len(peak), 3))
    )


def _anisotropic(mesh: PlateMesh, values: Array, degree: int) -> Rigidity:
    mean, nodal = values.mean(axis=1), None
    scale = mean[:, 0, 0] * np.cbrt(2 * np.linalg.det(mean / mean[:, :1, :1]))
    shape, peak, least = mean / scale[:, None, None], scale, scale
    if anywhere(
        mesh.comm, np.ptp(values, axis=1) > 1e-13 * np.abs(mean).max(axis=(1, 2), keepdims=True)
    ):
        root = np.linalg.inv(np.linalg.cholesky(shape))[:, None]

        def spread(matrices: Array) -> Array:
            return np.linalg.eigvalsh(root @ matrices @ root.mT)

        projection = reference.projection(degree, data_exactness(degree))
        nodal = np.einsum("cpij,pn->cnij", values, projection, optimize=True)
        lattice = reference.basis(degree, reference.nodes(2 * degree))
        found = spread(np.einsum("cnij,np->cpij", nodal, lattice, optimize=True))
        rough = found.min(axis=(1, 2)) < spread(values).min(axis=(1, 2)) / 2
        nodal[rough], found[rough] = mean[rough, None], scale[rough, None, None]
        peak, least = found.max(axis=(1, 2)), found.min(axis=(1, 2))
    across = np.empty((mesh.local, 3))
    for edge in range(3):
        x, y = geometry.edge_frame(mesh, edge, np.linspace(0, 1, 2 * mesh.order - 1)).normal
        strain = np.stack([x * x, y * y, 2 * x * y], axis=2)
        across[:, edge] = peak * ((strain @ shape) * strain).sum(axis=2).max(axis=1)
    return Rigidity(peak, least, nodal, shape, degree, across)


def _sample(mesh: PlateMesh, material: Material, points: Array, cells: Cells) -> Array:
    """Return D, or the matrices of an anisotropic material."""
    fields = material.fields()

    def values(name: str) -> Array:
        return sample(fields[name], mesh, points, cells, name, material.sign(name))

    def where(marked: Array) -> str:
        return f" at {place(geometry.positions(mesh, points, cells)[:, marked][:, 0], 6)}"

    if not material.is_isotropic:
        return material.moduli(values, where)
    if material.rigidity is not None:
        return values("rigidity")
    return (
        values("young")
        * values("thickness") ** 3
        / (12 * (1 - as_number(material.poisson, "poisson") ** 2))
    )
