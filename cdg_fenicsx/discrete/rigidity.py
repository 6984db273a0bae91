"""The bending stiffness C, cell by cell."""

from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells, PlateMesh
from cdg_fenicsx.model.fields import is_number, leaves, sample
from cdg_fenicsx.model.material import Material, Softening
from cdg_fenicsx.parallel import Array, anywhere, together
from cdg_fenicsx.values import as_number

MANDEL = np.sqrt([1, 1, 2])  # scales (xx, yy, xy) to orthonormal components
RANGE = (1e-100, 1e100)  # of rigidities whose squares and cubes neither overflow nor vanish
# Relative changes within a cell that are only round-off, for D and for a turned matrix.
ROUND_OFF = 1e-14
MATRIX_ROUND_OFF = 1e-13
# A jump inside a cell makes the polynomial overshoot, even below zero. If it falls under this share
# of the least sample, the cell gets a constant instead.
OVERSHOOT = 0.5
LEAST_IN_MEAN = 1e-3  # of the greatest eigenvalue of an anisotropic C
# Cells that are sampled at a time, to bound the memory.
ISOTROPIC_CHUNK = 32768
MATRIX_CHUNK = 4096


@dataclass(frozen=True)
class Rigidity:
    """In each cell, C lies between `least` and `peak` times `shape`.

    Matrices lead from (u_xx, u_yy, 2 u_xy) to minus the moments. An isotropic plate has one shape,
    and the factor is its D. Otherwise each cell has its own, of about the size 1.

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
        """Return -C H for components [xx, yy, xy] at the cells' nodes; shape (3, cells, nodes)."""
        xx, yy, xy = hessian
        if self.is_isotropic:
            nu = self.shape[0, 1]
            rigidity = self.peak[cells, None] if self.nodal is None else self.nodal[cells]
            return -rigidity * np.stack([xx + nu * yy, yy + nu * xx, (1 - nu) * xy])
        moduli = self.moduli(reference.nodes(self.degree), cells)
        per_xx, per_yy, per_twist = moduli.transpose(3, 2, 0, 1)
        return -(per_xx * xx + per_yy * yy + per_twist * (2 * xy))

    @property
    def roots(self) -> Array:
        """Each cell's three orthogonal F as [xx, yy, xy], with `shape` τ = Σ (F : τ) F."""
        values, vectors = np.linalg.eigh(self.shape * np.outer(MANDEL, MANDEL))
        return (vectors * np.sqrt(values)[:, None]).mT / MANDEL


def rigidity_of(
    mesh: PlateMesh, material: Material, degree: int, softening: Softening | None = None
) -> Rigidity:
    """Project the rigidity on the polynomials of the deflection's degree. Collective."""
    points, _ = reference.cell_rule(data_exactness(degree))
    if all(is_number(leaf) for field in material.fields().values() for leaf in leaves(field)):
        points = points[:1]
    chunk_size = ISOTROPIC_CHUNK if material.is_isotropic else MATRIX_CHUNK
    with together(mesh.comm):
        chunks = mesh.chunks(ghosts=True, size=chunk_size)
        values = np.concatenate([_sample(mesh, material, points, cells) for cells in chunks])
        sizes = values if material.is_isotropic else values[..., 0, 0]
        if not ((sizes > RANGE[0]) & (sizes < RANGE[1])).all():
            raise InputError("the rigidity must lie between 1e-100 and 1e100; check the units")
    if softening is not None:
        values[sizes > softening.above] *= softening.factor
    if material.is_isotropic:
        return _isotropic(mesh, values, as_number(material.poisson, "poisson"), degree)
    return _anisotropic(mesh, values, degree)


def _isotropic(mesh: PlateMesh, values: Array, nu: float, degree: int) -> Rigidity:
    """Build it from samples of D, of shape (cells, points)."""
    shape = np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
    least_sample = values.min(axis=1)
    peak = least = values.max(axis=1)
    nodal = None
    if anywhere(mesh.comm, least_sample < (1 - ROUND_OFF) * peak):
        nodal = values @ reference.projection(degree, data_exactness(degree))
        lattice = reference.basis(degree, reference.nodes(3 * degree))
        overshoots = (nodal @ lattice).min(axis=1) < OVERSHOOT * least_sample
        nodal[overshoots] = np.exp(np.log(values[overshoots]).mean(axis=1, keepdims=True))
        on_lattice = nodal @ lattice
        peak, least = on_lattice.max(axis=1), on_lattice.min(axis=1)
    across = np.broadcast_to(peak[:, None], (len(peak), 3))
    return Rigidity(peak, least, nodal, shape, degree, across)


def _anisotropic(mesh: PlateMesh, values: Array, degree: int) -> Rigidity:
    """Build it from samples of the matrix, of shape (cells, points, 3, 3)."""
    mean = values.mean(axis=1)
    # The geometric mean of C's eigenvalues, in which one that nearly vanishes counts as small.
    eigenvalues = np.linalg.eigvalsh(mean * np.outer(MANDEL, MANDEL))
    scale = np.cbrt(np.maximum(eigenvalues, LEAST_IN_MEAN * eigenvalues[:, 2:])).prod(axis=1)
    shape = mean / scale[:, None, None]
    peak = least = scale
    nodal = None
    noise = MATRIX_ROUND_OFF * np.abs(mean).max(axis=(1, 2), keepdims=True)
    if anywhere(mesh.comm, np.ptp(values, axis=1) > noise):
        inverse_root = np.linalg.inv(np.linalg.cholesky(shape))[:, None]

        def multiples_of_shape(matrices: Array) -> Array:
            """Return the eigenvalues of the matrices relative to their cell's `shape`."""
            return np.linalg.eigvalsh(inverse_root @ matrices @ inverse_root.mT)

        projection = reference.projection(degree, data_exactness(degree))
        nodal = np.einsum("cpij,pn->cnij", values, projection, optimize=True)
        lattice = reference.basis(degree, reference.nodes(2 * degree))
        multiples = multiples_of_shape(np.einsum("cnij,np->cpij", nodal, lattice, optimize=True))
        least_sample = multiples_of_shape(values).min(axis=(1, 2))
        overshoots = multiples.min(axis=(1, 2)) < OVERSHOOT * least_sample
        nodal[overshoots] = mean[overshoots, None]
        multiples[overshoots] = scale[overshoots, None, None]
        peak, least = multiples.max(axis=(1, 2)), multiples.min(axis=(1, 2))
    return Rigidity(peak, least, nodal, shape, degree, peak[:, None] * _across_edges(mesh, shape))


def _across_edges(mesh: PlateMesh, shape: Array) -> Array:
    """Return the greatest n ⊗ n : `shape` n ⊗ n along each half-edge."""
    across = np.empty((mesh.local, 3))
    for edge in range(3):
        x, y = geometry.edge_frame(mesh, edge, np.linspace(0, 1, 2 * mesh.order - 1)).normal
        curvature = np.stack([x * x, y * y, 2 * x * y], axis=2)
        across[:, edge] = ((curvature @ shape) * curvature).sum(axis=2).max(axis=1)
    return across


def _sample(mesh: PlateMesh, material: Material, points: Array, cells: Cells) -> Array:
    """Return D, or the matrices of an anisotropic material, at reference points in cells."""
    fields = material.fields()

    def values(name: str) -> Array:
        return sample(fields[name], mesh, points, cells, name, material.sign(name))

    def where(marked: Array) -> str:
        return f" at {place(geometry.positions(mesh, points, cells)[:, marked][:, 0], 6)}"

    if not material.is_isotropic:
        return material.moduli(values, where)
    if material.rigidity is not None:
        return values("rigidity")
    nu = as_number(material.poisson, "poisson")
    return values("young") * values("thickness") ** 3 / (12 * (1 - nu**2))
