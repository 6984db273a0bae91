"""Small systems gathered on every rank, and their solution by Clarabel."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

import cdg_fenicsx as cdg


def _whole(matrix):
    starts, columns, values = matrix.getValuesCSR()
    own = sparse.csr_array((values, columns, starts), (len(starts) - 1, matrix.getSize()[1]))
    return np.concatenate(matrix.comm.tompi4py().allgather(own.toarray()))


@dataclass
class Dense:
    """A system on the nodes that are not held, which `free` marks among all `nodes`."""

    nodes: np.ndarray
    free: np.ndarray
    matrix: np.ndarray
    load: np.ndarray
    contact: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    gap: np.ndarray
    softness: np.ndarray


def dense(plate, method):
    system, comm = cdg.assemble(plate, method), plate.mesh.comm
    owned = system.load.local_size
    free = np.concatenate(comm.allgather(~np.isin(np.arange(owned), system.held)))
    return Dense(
        np.concatenate(comm.allgather(system.space.tabulate_dof_coordinates()[:owned, :2])),
        free,
        _whole(system.matrix)[free][:, free],
        np.concatenate(comm.allgather(system.load.array_r))[free],
        _whole(system.contact)[:, free],
        system.lower,
        system.upper,
        system.gap,
        system.softness,
    )


def minimise(system, factor=1.0, previous=None):
    """Minimise u·Au/2 - f·u + Σ B t subject to t ≥ |E (u - previous)| and the gaps.

    A soft row may pass its gap by s, at the cost s²/(2 softness).

    Returns the deflection at all nodes, or None if the energy has no lower bound.
    """
    rubs = np.isfinite(system.upper - system.lower)
    rigid = np.isinf(system.lower) & np.isinf(system.upper)
    rests, sign = ~rubs & ~rigid, np.where(np.isinf(system.upper), 1.0, -1.0)
    count, e, soft = rubs.sum(), sparse.csr_array(system.contact), system.softness[rests] > 0
    origin = np.zeros(count) if previous is None else e[rubs] @ previous[system.free]
    give = sparse.diags_array(np.sqrt(system.softness[rests])).tocsc()[:, soft]
    rows = sparse.block_array(
        [
            [e[rigid], None, None],
            [sparse.diags_array(sign[rests]) @ e[rests], None, -give],
            [e[rubs], -sparse.eye_array(count), None],
            [-e[rubs], -sparse.eye_array(count), None],
        ]
    )
    hessian = sparse.block_diag(
        [
            sparse.csr_array(np.triu(system.matrix)),
            sparse.diags_array(np.repeat([0.0, 1.0], [count, soft.sum()])),
        ]
    )
    limits = np.concatenate([system.gap[rigid], (sign * system.gap)[rests], origin, -origin])
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.equilibrate_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(hessian),
        np.concatenate([-factor * system.load, system.upper[rubs], np.zeros(soft.sum())]),
        sparse.csc_matrix(rows),
        limits,
        [clarabel.ZeroConeT(rigid.sum()), clarabel.NonnegativeConeT(len(limits) - rigid.sum())],
        settings,
    ).solve()
    if "DualInfeasible" in str(found.status):
        return None
    assert "Solved" in str(found.status), found.status
    u = np.zeros(len(system.nodes))
    u[system.free] = found.x[: len(system.load)]
    return u
