"""This package's matrix handed to Clarabel. Only Clarabel's own time counts."""

import time
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

import cdg_fenicsx as cdg
from benchmarks.ours import plate_of
from benchmarks.problem import serve


def solve(cells: int, bound: float, penalty: float) -> dict[str, Any]:
    """Minimise u·Au/2 - f·u + B·t subject to -t ≤ E u ≤ t."""
    plate, method = plate_of(cells, bound), cdg.Method("ip", degree=2, penalty=penalty)
    system = cdg.assemble(plate, method)
    a, e = (
        sparse.csr_matrix(matrix.getValuesCSR()[::-1], matrix.getSize())
        for matrix in (system.matrix, system.contact)
    )
    count, size = e.shape
    slack = -sparse.identity(count)
    hessian = sparse.triu(sparse.block_diag([a, sparse.csr_matrix((count, count))]), format="csc")
    cost = np.concatenate([-system.load.array_r, system.upper])
    rows = sparse.bmat([[e, slack], [-e, slack]], format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    start = time.perf_counter()
    cones = [clarabel.NonnegativeConeT(2 * count)]
    found = clarabel.DefaultSolver(
        hessian, cost, rows, np.zeros(2 * count), cones, settings
    ).solve()
    seconds = time.perf_counter() - start

    refined = cdg.solve(plate, method).deflection.x.array
    error = np.abs(np.array(found.x[:size]) - refined).max() / np.abs(refined).max()
    return {"dofs": size, "seconds": seconds, "status": str(found.status), "difference": error}


if __name__ == "__main__":
    serve(solve)
