"""The contact solver needs only an operator's residual and tangent, which need not be linear."""

from dataclasses import dataclass

import numpy as np
import pytest
from petsc4py import PETSc
from scipy.optimize import minimize

from cdg_fenicsx.solvers.dense_step import DenseStep, reduce
from cdg_fenicsx.solvers.direct import Direct, Factorable
from cdg_fenicsx.solvers.krylov import Krylov
from cdg_fenicsx.solvers.newton import ContactSolver
from cdg_fenicsx.solvers.problem import HOLDING, Constraints, Problem
from cdg_fenicsx.solvers.sparse_step import SparseStep
from cdg_fenicsx.solvers.stiffened import Stiffened

from support.plates import COMM, assert_close

# A string of 20 nodes, on springs that harden, is pressed onto a sloping floor.
SIZE, LOAD = 20, 0.05
STRING = 2 * np.eye(SIZE) - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1)
FLOOR = np.linspace(0.5, 1.5, SIZE)
NO_ROWS = np.empty(0, int)


@dataclass
class HardeningString:
    """F(u) = A u + c u³."""

    matrix: PETSc.Mat
    hardening: float

    is_linear = False

    def residual(self, u, load):
        return load - self.matrix @ u - self.hardening * u * u * u

    def tangent(self, u):
        springs = 3 * self.hardening * u * u
        return lambda v: self.matrix @ v + springs * v


def distributed(array):
    matrix = PETSc.Mat().createAIJ(array.shape, nnz=(3, 3), comm=COMM)
    for row in range(*matrix.getOwnershipRange()):
        columns = np.flatnonzero(array[row]).astype(PETSc.IntType)
        matrix.setValues([row], columns, array[row, columns])
    matrix.assemble()
    return matrix


def least_energy(hardening):
    def energy(u):
        value = u @ STRING @ u / 2 + hardening * np.sum(u**4) / 4 - LOAD * u.sum()
        return value, STRING @ u + hardening * u**3 - LOAD

    bounds = [(None, floor) for floor in FLOOR]
    options = {"ftol": 0, "gtol": 1e-12}
    return minimize(energy, np.zeros(SIZE), jac=True, bounds=bounds, options=options).x


@pytest.mark.parametrize(("way", "hardening"), [("dense", 0.003), ("sparse", 0.03)])
def test_a_nonlinear_operator_in_contact_finds_the_least_energy(way, hardening):
    """The dense step keeps the compliance of A, so the tangent must stay near that."""
    matrix = distributed(STRING)
    load = matrix.createVecRight()
    load.set(LOAD)
    floor = FLOOR[slice(*matrix.getOwnershipRange())]
    zeros = np.zeros(len(floor))
    rows = Constraints(distributed(np.eye(SIZE)), zeros, zeros + np.inf, floor, zeros, zeros == 0)
    factors = Direct(Factorable(distributed(STRING), NO_ROWS, symmetric=True, error=0.5))
    if way == "dense":
        linear = Krylov(lambda v: matrix @ v, factors, symmetric=True)
        step = DenseStep(linear, rows, load, lambda: reduce(linear, rows.matrix, load), 1e-10)
    else:
        step = SparseStep(Stiffened(factors, rows, symmetric=True), 1.0, 1e-10)
    problem = Problem(HardeningString(matrix, hardening), load, NO_ROWS, rows)
    outcome = ContactSolver(COMM, step, 1e-10, 200).solve(problem)

    expected = least_energy(hardening)
    assert_close(np.concatenate(COMM.allgather(outcome.u.array_r)), expected, 1e-6)
    touching = np.concatenate(COMM.allgather(outcome.state == HOLDING))
    assert touching.any()
    assert list(touching) == list(expected == FLOOR)
