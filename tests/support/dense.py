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
    )


def minimise(system, factor=1.0, previous=None):
    """Minimise u·Au/2 - f·u + Σ B t subject to t ≥ |E (u - previous)| and the resting gaps.

    Returns the deflection at all nodes, or None if the energy has no lower bound.
    """
    rubs, rigid = np.isfinite(system.upper), np.isinf(system.lower)
    rests = ~rubs & ~rigid
    count, e = rubs.sum(), system.contact
    origin = np.zeros(count) if previous is None else e[rubs] @ previous[system.free]
    rows = np.block(
        [
            [e[rigid], np.zeros((rigid.sum(), count))],
            [e[rests], np.zeros((rests.sum(), count))],
            [e[rubs], -np.eye(count)],
            [-e[rubs], -np.eye(count)],
        ]
    )
    limits = np.concatenate([system.gap[rigid], system.gap[rests], origin, -origin])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(np.pad(system.matrix, (0, count)))),
        np.concatenate([-factor * system.load, system.upper[rubs]]),
        sparse.csc_matrix(rows),
        limits,
        [clarabel.ZeroConeT(rigid.sum()), clarabel.NonnegativeConeT(len(rows) - rigid.sum())],
        settings,
    ).solve()
    if "DualInfeasible" in str(found.status):
        return None
    assert "Solved" in str(found.status), found.status
    u = np.zeros(len(system.nodes))
    u[system.free] = found.x[: len(system.load)]
    return u
