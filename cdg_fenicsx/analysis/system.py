"""The discrete problem in the open, for those who want to build on it."""

from dataclasses import dataclass

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.discrete.fitting.fit import fitted
from cdg_fenicsx.discrete.loads.loading import load_vector
from cdg_fenicsx.discrete.plane.problem import under_all_loads
from cdg_fenicsx.discrete.stiffness import Stiffness, clear
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.solvers.problem import Gathered
from cdg_fenicsx.solvers.vectors import zeroed


@dataclass(frozen=True)
class System:
    """A u + Eᵀ λ = f, with λ at `upper` where E u > `gap` and at `lower` where E u < `gap`.

    Attributes:
        space: V_h.
        form: The method in UFL, on the mixed space of an abstract mesh.
        matrix: A with its liftings eliminated, and any geometric stiffness added.
            The held rows and columns are cleared.
        load: f, zero in the held rows.
        held: The local indices of the owned nodes at which u vanishes.
        contact: E, with a row for each friction node, resting node and column.
        lower: The least force of each row.
        upper: The greatest. For friction it is w_j g(x_j), the diagonal of the paper's B.
        gap: The value of E u at which each row holds.
        softness: By how much more for each unit of its force.
        settlement: The held nodes' deflection. The plate's is this plus u.
    """

    space: fem.FunctionSpace
    form: ufl.Form
    matrix: PETSc.Mat
    load: PETSc.Vec
    held: Array
    contact: PETSc.Mat
    lower: Array
    upper: Array
    gap: Array
    softness: Array
    settlement: PETSc.Vec


def assemble(plate: Plate, method: Method | None = None) -> System:
    """Assemble without solving, and without checking that the form is coercive."""
    if plate.large_deflection:
        raise InputError("at large deflection a plate has no one matrix, so it cannot be assembled")
    method = method or Method()
    discrete = under_all_loads(discretise(fitted(plate, method).plate, method))
    space = discrete.space
    stiffness = Stiffness(discrete)
    rows = Gathered.of(discrete.constraints)
    held = np.flatnonzero(discrete.held[: space.owned])
    load = space.vector(load_vector(discrete))
    if stiffness.preload is not None:
        load += stiffness.preload
    settlement = space.vector(discrete.given)
    if settlement.norm():
        load -= stiffness.apply(settlement)
    return System(
        space=space.functions,
        form=stiffness.blocks.mixed_form,
        matrix=clear(stiffness.condensed(), held),
        load=zeroed(load, held),
        held=held,
        contact=rows.matrix,
        lower=rows.lower,
        upper=rows.upper,
        gap=rows.origin - rows.values(settlement),
        softness=rows.softness,
        settlement=settlement,
    )
