"""The bending stiffness C, cell by cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.plate_mesh import Cells, PlateMesh
from cdg_fenicsx.model.fields import is_number, leaves, sample
from cdg_fenicsx.model.material import FieldValues, Material, Softening, isotropic_moduli
from cdg_fenicsx.parallel import Array, anywhere, together
from cdg_fenicsx.values import as_number

type _Law = Callable[[FieldValues, Callable[[Array], str]], Array]  # as `Material.moduli`

MANDEL = np.sqrt([1, 1, 2])  # scales (xx, yy, xy) to orthonormal components
RANGE = (1e-100, 1e100)  # of rigidities whose squares and cubes neither overflow nor vanish
# Relative changes within a cell that are only round-off, for D and for a turned matrix.
ROUND_OFF = 1e-14
MATRIX_ROUND_OFF = 1e-13
# A jump inside a cell makes the polynomial overshoot, even below zero. If it falls under this share
# of the least sample, the cell gets a constant instead.
OVERSHOOT = 0.5
# For the size of an anisotropic C, each eigenvalue counts as at least this share of the greatest.
# So a plate without twisting stiffness keeps a useful one.
LEAST_IN_MEAN = 1e-3
# Cells that are sampled at a time, to bound the memory.
ISOTROPIC_CHUNK = 32768
MATRIX_CHUNK = 4096


@dataclass(frozen=True)
class Rigidity:
    """The bending stiffness C. In each cell, `least` S ≤ C ≤ `peak` S, for S = `unit_moduli`.

    Matrices lead from (u_xx, u_yy, 2 u_xy) to minus the moments.

    Attributes:
        peak: For each local cell. On an isotropic plate it is the greatest D.
        least: Likewise, the least.
        unit_moduli: One 3 × 3 matrix for an isotropic plate, and else one for each cell, scaled to
            about the size 1.
        degree: That of the polynomials in `nodal`.
        nodal: If C varies within any cell, the nodal values of D, or else of the whole matrix.
        across: On each half-edge, the greatest n ⊗ n : C n ⊗ n.
    """

    peak: Array
    least: Array
    nodal: Array | None
    unit_moduli: Array
    degree: int
    across: Array

    @property
    def is_isotropic(self) -> bool:
        return self.unit_moduli.ndim == 2

    @property
    def is_cellwise(self) -> bool:
        """Whether C is constant within each cell."""
        return self.nodal is None

    def moduli(self, points: Array, cells: Cells) -> Array:
        """Return the matrices at reference points. They broadcast to (cells, points, 3, 3)."""
        if self.nodal is None:
            unit_moduli = self.unit_moduli if self.is_isotropic else self.unit_moduli[cells, None]
            return self.peak[cells, None, None, None] * unit_moduli
        table = reference.basis(self.degree, points)
        if self.is_isotropic:
            return (self.nodal[cells] @ table)[..., None, None] * self.unit_moduli
        return np.moveaxis(np.tensordot(table, self.nodal[cells], (0, 1)), 0, 1)

    def moments(self, hessian: Array, cells: Cells) -> Array:
        """Return -C H for components [xx, yy, xy] at the cells' nodes; shape (3, cells, nodes)."""
        xx, yy, xy = hessian
        if self.is_isotropic:
            nu = self.unit_moduli[0, 1]
            rigidity = self.peak[cells, None] if self.nodal is None else self.nodal[cells]
            return -rigidity * np.stack([xx + nu * yy, yy + nu * xx, (1 - nu) * xy])
        moduli = self.moduli(reference.nodes(self.degree), cells)
        per_xx, per_yy, per_twist = moduli.transpose(3, 2, 0, 1)
        return -(per_xx * xx + per_yy * yy + per_twist * (2 * xy))

    def of_swelling(self, amounts: Array, points: Array) -> Array:
        """Apply it to `amounts` times I, given at reference points in all local cells."""
        moduli = self.moduli(points, slice(None))
        return ((moduli[..., 0] + moduli[..., 1]) * amounts[..., None]).transpose(2, 0, 1)

    @property
    def roots(self) -> Array:
        """The tensors F_k = √λ_k e_k from the eigenpairs of S, so that S τ = Σ (F_k : τ) F_k.

        Each is given as [xx, yy, xy], the softest first. An anisotropic plate has three per cell.
        """
        values, vectors = np.linalg.eigh(self.unit_moduli * np.outer(MANDEL, MANDEL))
        return (vectors * np.sqrt(values)[..., None, :]).mT / MANDEL


def rigidity_of(
    mesh: PlateMesh, material: Material, degree: int, softening: Softening | None = None
) -> Rigidity:
    """Project the rigidity on the polynomials of the deflection's degree. Collective."""
    chunk_size = ISOTROPIC_CHUNK if material.is_isotropic else MATRIX_CHUNK
    with together(mesh.comm):
        values = _sample(mesh, material, degree, partial(_bending_law, material), chunk_size)
        sizes = values if material.is_isotropic else values[..., 0, 0]
        if not ((sizes > RANGE[0]) & (sizes < RANGE[1])).all():
            raise InputError("the rigidity must lie between 1e-100 and 1e100; check the units")
    if softening is not None:
        values[sizes > softening.above] *= softening.factor
    if material.is_isotropic:
        return _isotropic(mesh, values, as_number(material.poisson, "poisson"), degree)
    return _anisotropic(mesh, values, degree)


def membrane_stiffness(mesh: PlateMesh, material: Material, degree: int) -> Rigidity:
    """Do likewise for the matrix A, from the strains to the forces in the plane. Collective."""
    with together(mesh.comm):
        values = _sample(mesh, material, degree, material.membrane_moduli, MATRIX_CHUNK)
    return _anisotropic(mesh, values, degree)


def _isotropic(mesh: PlateMesh, values: Array, nu: float, degree: int) -> Rigidity:
    """Build it from samples of D, of shape (cells, points)."""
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
    return Rigidity(peak, least, nodal, isotropic_moduli(nu), degree, across)


def _anisotropic(mesh: PlateMesh, values: Array, degree: int) -> Rigidity:
    """Build it from samples of the matrix, of shape (cells, points, 3, 3)."""
    mean = values.mean(axis=1)
    # The geometric mean of C's eigenvalues.
    eigenvalues = np.linalg.eigvalsh(mean * np.outer(MANDEL, MANDEL))
    scale = np.cbrt(np.maximum(eigenvalues, LEAST_IN_MEAN * eigenvalues[:, 2:])).prod(axis=1)
    unit_moduli = mean / scale[:, None, None]
    peak = least = scale
    nodal = None
    noise = MATRIX_ROUND_OFF * np.abs(mean).max(axis=(1, 2), keepdims=True)
    if anywhere(mesh.comm, np.ptp(values, axis=1) > noise):
        inverse_root = np.linalg.inv(np.linalg.cholesky(unit_moduli))[:, None]

        def multiples_of_unit(matrices: Array) -> Array:
            """Return the eigenvalues of the matrices relative to their cell's `unit_moduli`."""
            return np.linalg.eigvalsh(inverse_root @ matrices @ inverse_root.mT)

        projection = reference.projection(degree, data_exactness(degree))
        nodal = np.einsum("cpij,pn->cnij", values, projection, optimize=True)
        # Each point costs an eigenvalue problem, so this lattice is coarser than that for D.
        lattice = reference.basis(degree, reference.nodes(2 * degree))
        multiples = multiples_of_unit(np.einsum("cnij,np->cpij", nodal, lattice, optimize=True))
        least_sample = multiples_of_unit(values).min(axis=(1, 2))
        overshoots = multiples.min(axis=(1, 2)) < OVERSHOOT * least_sample
        nodal[overshoots] = mean[overshoots, None]
        multiples[overshoots] = scale[overshoots, None, None]
        peak, least = multiples.max(axis=(1, 2)), multiples.min(axis=(1, 2))
    return Rigidity(
        peak, least, nodal, unit_moduli, degree, peak[:, None] * _across_edges(mesh, unit_moduli)
    )


def _across_edges(mesh: PlateMesh, unit_moduli: Array) -> Array:
    """Return the greatest n ⊗ n : `unit_moduli` n ⊗ n along each half-edge."""
    across = np.empty((mesh.local, 3))
    for edge in range(3):
        x, y = geometry.edge_frame(mesh, edge, np.linspace(0, 1, 2 * mesh.order - 1)).normal
        curvature = np.stack([x * x, y * y, 2 * x * y], axis=2)
        across[:, edge] = ((curvature @ unit_moduli) * curvature).sum(axis=2).max(axis=1)
    return across


def _sample(mesh: PlateMesh, material: Material, degree: int, law: _Law, chunk_size: int) -> Array:
    """Apply a law to the material's fields in all local cells, by the rule for data."""
    fields = material.fields()
    points, _ = reference.cell_rule(data_exactness(degree))
    if all(is_number(leaf) for field in fields.values() for leaf in leaves(field)):
        points = points[:1]  # plain numbers are constant in each cell

    def values(cells: Cells, name: str) -> Array:
        return sample(fields[name], mesh, points, cells, name, material.sign(name))

    def where(cells: Cells, marked: Array) -> str:
        return f" at {place(geometry.positions(mesh, points, cells)[:, marked][:, 0], 6)}"

    chunks = mesh.chunks(ghosts=True, size=chunk_size)
    return np.concatenate([law(partial(values, cells), partial(where, cells)) for cells in chunks])


def _bending_law(material: Material, values: FieldValues, where: Callable[[Array], str]) -> Array:
    """Return D, or the matrices of an anisotropic material."""
    if not material.is_isotropic:
        return material.moduli(values, where)
    if material.rigidity is not None:
        return values("rigidity")
    nu = as_number(material.poisson, "poisson")
    return values("young") * values("thickness") ** 3 / (12 * (1 - nu**2))
