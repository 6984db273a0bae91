"""What a large deflection does in the plane, and the force across the plate that comes back.

The displacement U is solved for at each deflection, which leaves an operator on the deflection
alone. All is collective.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx.discrete.actions import owned_sums
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.membrane import Deflected, Membrane
from cdg_fenicsx.discrete.plane.problem import PlaneProblem
from cdg_fenicsx.discrete.stiffness import Eliminated, Stiffness, assemble_matrix
from cdg_fenicsx.discrete.supports.base import Springs
from cdg_fenicsx.forms.von_karman import von_karman
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.mesh.geometry import ALL
from cdg_fenicsx.model.fields import sample
from cdg_fenicsx.parallel import Array, together


@dataclass(frozen=True)
class Stretched:
    """A deflection at the local nodes, with what it adds to `PlaneProblem.displace`'s results."""

    deflection: Array
    displacement: Array
    taken: Array


class Stretching:
    """Evaluates the forms of `forms/von_karman.py`. `flat` is always the flat plate's membrane."""

    def __init__(self, plane: PlaneProblem) -> None:
        self.plane = plane
        self.discrete = discrete = plane.discrete
        self.space = space = discrete.space
        forms = von_karman(discrete.variant.geometry, space.degree, not plane.stiffness.is_cellwise)
        scalars, vectors = space.functions, plane.functions

        self.imperfection = _imperfection(discrete)
        self._deflection, initial = fem.Function(scalars), fem.Function(scalars)
        initial.x.array[:] = self.imperfection
        self._displacement = fem.Function(vectors)
        self._flat_forces = discrete.cellwise(forms.flat_forces, np.zeros((*space.dofs.shape, 3)))
        moduli = plane.stiffness.moduli(reference.nodes(space.degree), ALL)
        values = {
            forms.deflection: self._deflection,
            forms.imperfection: initial,
            forms.displacement: self._displacement,
            forms.flat_forces: self._flat_forces,
            forms.moduli: discrete.cellwise(forms.moduli, moduli),
        }
        self._across = discrete.compile(forms.across, [scalars], values)
        self._in_plane = discrete.compile(forms.in_plane, [vectors], values)
        self._stiffening = discrete.compile(forms.stiffening, [scalars, scalars], values)
        self._coupling = discrete.compile(forms.coupling, [vectors, scalars], values)
        self._last: Stretched | None = None

    def stretch(self, deflection: Array) -> Stretched:
        """Solve in the plane for a deflection at the local nodes. The last result is kept."""
        last, space = self._last, self.space
        is_same = last is not None and np.array_equal(last.deflection, deflection)
        if last is None or space.comm.allreduce(not is_same):
            self._deflection.x.array[:] = deflection
            forces = np.zeros(space.local, complex)
            forces[: space.owned] = -owned_sums(fem.assemble_vector(self._in_plane)).view(complex)
            last = self._last = Stretched(deflection, *self.plane.displace(forces))
        return last

    def force(self, flat: Membrane, deflection: Array) -> PETSc.Vec:
        """Return the force across the plate with which its stretching resists a deflection."""
        self._bind(flat, deflection)
        return self.space.vector(owned_sums(fem.assemble_vector(self._across)))

    def tangent(self, bending: Stiffness, flat: Membrane, deflection: Array) -> Stiffness:
        """Add the derivative of `force` to the stiffness of the plate without membrane forces."""
        self._bind(flat, deflection)
        space, row_lengths = self.space, self.space.row_lengths()
        stiffening = assemble_matrix(space.comm, self._stiffening, row_lengths)
        coupling = assemble_matrix(space.comm, self._coupling, np.repeat(row_lengths, 2))
        tangent = copy(bending)
        tangent.springs = [*bending.springs, Springs(stiffening)]
        tangent.eliminated = Eliminated(self.plane.in_free_rows(coupling), self.plane.factors)
        return tangent

    def membrane(self, flat: Membrane, deflection: Array) -> Membrane:
        """Return the whole state in the plane, at a deflection."""
        space, plane, stretched = self.space, self.plane, self.stretch(deflection)
        slope, initial_slope = (
            np.array(geometry.gradient(space.mesh, values[space.dofs], space.degree))
            for values in (deflection, self.imperfection)
        )

        def strain_of_slopes(basis: Array) -> Array:
            (x, y), (mean_x, mean_y) = slope @ basis, (slope / 2 + initial_slope) @ basis
            return np.array([mean_x * x, mean_y * y, mean_x * y + mean_y * x])

        displacement = plane.motions.without_motion(stretched.displacement)
        reactions = plane.supports.reactions(stretched.taken)
        pressure = flat.edges.pressure + plane.supports.pressure(stretched.taken)
        forces = flat.forces + plane.elastic_forces(stretched.displacement, strain_of_slopes)
        return replace(
            flat,
            forces=forces,
            displacement=flat.displacement + np.array([displacement.real, displacement.imag]),
            outer_forces=flat.outer_forces - stretched.taken.T,
            edges=replace(flat.edges, pressure=pressure),
            reactions={
                name: (x + reactions[name][0], y + reactions[name][1])
                for name, (x, y) in flat.reactions.items()
            },
            force_scale=flat.force_scale + plane.force_scale_of(forces),
            deflected=Deflected(flat, deflection, initial_slope),
        )

    def _bind(self, flat: Membrane, deflection: Array) -> None:
        stretched = self.stretch(deflection)
        self._deflection.x.array[:] = deflection
        self._displacement.x.array[:] = stretched.displacement.view(float)
        cells = self._flat_forces.function_space.dofmap.list
        self._flat_forces.x.array.reshape(-1, 3)[cells] = flat.forces.transpose(1, 2, 0)


def tangent_of(discrete: Discretisation) -> Stiffness:
    """Return the stiffness for small motions about the state that a discretisation is under."""
    deflected = None if discrete.membrane is None else discrete.membrane.deflected
    if deflected is None:
        return Stiffness(discrete)
    stretching = Stretching(PlaneProblem(discrete.unstressed))
    return stretching.tangent(Stiffness(discrete.unstressed), deflected.flat, deflected.deflection)


def _imperfection(discrete: Discretisation) -> Array:
    """Return its value at each local node: the mean of those that its cells give."""
    space, mesh = discrete.space, discrete.mesh
    points = reference.nodes(space.degree)
    with together(space.comm):
        values = sample(
            discrete.plate.imperfection, mesh, points, slice(mesh.owned), "imperfection"
        )
    values = np.broadcast_to(values, (mesh.owned, len(points)))
    return space.nodal_sum(values) / space.nodal_sum(np.ones(values.shape))
