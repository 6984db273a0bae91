"""The motions in the plane that no support stops. Vectors are x + iy, and all is collective."""

import numpy as np

from cdg_fenicsx.discrete.moving_parts import null_space
from cdg_fenicsx.discrete.plane.supports import PlaneSupports
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.parallel import Array, largest, total

# Supports that resist a motion by less than this share do not stop it. Rounded coordinates and the
# normals of a meshed circle are off by less.
SLACK = 1e-3
ROUNDED = 1e-3  # of the loads: an imbalance up to this is put down to rounding


class RigidMotions:
    """Those of all parts of a plate.

    Attributes:
        motions: At the local nodes, shape (motions, nodes). They are orthonormal in L².
    """

    def __init__(self, space: Space, supports: PlaneSupports) -> None:
        self.space = space
        self.places = [1, 1j] @ space.points
        self._parts: list[Array] = []  # for each motion, marks the nodes of its part
        motions = []
        for part in range(int(largest(space.comm, space.mesh.parts)) + 1):
            cells = space.mesh.parts[: space.mesh.owned, None] == part
            inside = space.nodal_sum(cells * np.ones(space.dofs.shape[1])) > 0
            unstopped = self._unstopped(inside, supports)
            motions += list(unstopped)
            self._parts += [inside] * len(unstopped)
        self.motions = np.reshape(motions, (len(motions), space.local))
        # The nodal forces of each motion, taken as a body force.
        self._inertia = np.reshape([self._body_force(m) for m in motions], self.motions.shape)
        gram = np.reshape([self._work(forces) for forces in self._inertia], (len(motions),) * 2)
        orthonormalise = np.linalg.inv(np.linalg.cholesky(gram))
        self.motions = orthonormalise @ self.motions
        self._inertia = orthonormalise @ self._inertia

    def imbalance(self, forces: Array) -> float:
        """Return the share of nodal forces that is out of balance, and refuse a real one."""
        owned, comm = slice(self.space.owned), self.space.comm
        left_over = self.left_over(forces)
        greatest = 0.0
        for inside in self._parts:
            own = inside[owned]
            gross = total(comm, np.abs(forces[owned][own]))
            share = total(comm, np.abs(left_over[owned][own])) / (gross or 1.0)
            if share > ROUNDED:
                raise InputError(self._describe(left_over, inside, gross))
            greatest = max(greatest, share)
        return greatest

    def left_over(self, forces: Array) -> Array:
        """Return the even body force that does the same work in the motions."""
        return self._work(forces) @ self._inertia

    def without_motion(self, displacement: Array) -> Array:
        """Take from a displacement the motion that fits it best."""
        return displacement - self._products(self._inertia, displacement) @ self.motions

    def datum(self, angles: Array) -> Array:
        """Mark components of owned nodes, in axes turned by `angles`, that stop all motions."""
        comm, owned = self.space.comm, slice(self.space.owned)
        turned = (self.motions * np.exp(-1j * angles))[:, owned]
        rows = np.stack([turned.real.T, turned.imag.T], axis=1)  # (nodes, 2, motions)
        marked = np.zeros(rows.shape[:2], bool)
        for _ in self.motions:
            norms = np.linalg.norm(rows, axis=2)
            rank = int(np.argmax(comm.allgather(norms.max(initial=0))))
            unit = None
            if comm.rank == rank:
                best = np.unravel_index(np.argmax(norms), norms.shape)
                marked[best] = True
                unit = rows[best] / norms[best]
            unit = comm.bcast(unit, rank)
            rows = rows - (rows @ unit)[..., None] * unit
        return marked

    def _unstopped(self, inside: Array, supports: PlaneSupports) -> Array:
        """Return the motions of the part with the marked nodes."""
        arms = (self.places - self._centre(inside)) * inside
        size = largest(self.space.comm, np.abs(arms))
        candidates = np.array([inside, 1j * inside, 1j * arms / size])
        is_owned = supports.nodes < self.space.owned
        at_held = candidates[:, supports.nodes[is_owned]].T
        resisted = supports.projectors[is_owned] @ np.stack([at_held.real, at_held.imag], axis=1)
        conditions = np.vstack([resisted.reshape(-1, 3), np.zeros(3)])
        return null_space(self.space.comm, conditions, SLACK) @ candidates

    def _centre(self, inside: Array) -> complex:
        """Return the centroid of a part."""
        owned, comm = slice(self.space.owned), self.space.comm
        areas = self._body_force(inside + 0j).real[owned]
        return complex(comm.allreduce(areas @ self.places[owned]) / total(comm, areas))

    def _body_force(self, per_area: Array) -> Array:
        """Return the nodal forces of a force per area that is given at the nodes."""
        space, owned = self.space, slice(self.space.mesh.owned)
        exactness = data_exactness(space.degree)
        basis = reference.basis(space.degree, reference.cell_rule(exactness)[0])
        weights = geometry.volume_weights(space.mesh, exactness, owned)
        x, y = (
            space.nodal_sum((part[space.dofs[owned]] @ basis * weights) @ basis.T)
            for part in (per_area.real, per_area.imag)
        )
        return x + 1j * y

    def _work(self, forces: Array) -> Array:
        return self._products(self.motions, forces)

    def _products(self, rows: Array, vector: Array) -> Array:
        owned = slice(self.space.owned)
        return self.space.comm.allreduce((rows[:, owned].conj() @ vector[owned]).real)

    def _describe(self, left_over: Array, inside: Array, gross: float) -> str:
        """Say what is left of the loads on a part. `gross` is the sum of their magnitudes."""
        owned, comm = slice(self.space.owned), self.space.comm
        centre = self._centre(inside)
        forces, arms = (left_over * inside)[owned], (self.places - centre)[owned]
        size = largest(comm, np.abs(arms[inside[owned]]))

        def cleaned(value: float, scale: float) -> float:
            return value if abs(value) > ROUNDED**2 * scale else 0.0

        force = [cleaned(total(comm, part), gross) for part in (forces.real, forces.imag)]
        moment = cleaned(total(comm, (arms.conj() * forces).imag), gross * size)
        at = [cleaned(part, size) for part in (centre.real, centre.imag)]
        return (
            "the loads in the plane do not balance, and no support holds the plate against them. "
            f"They leave a force of {place(force, 6)} and a moment of {moment:.6g} about "
            f'{place(at, 6)}. Balance them, or hold an edge with in_plane = "fixed"'
        )
