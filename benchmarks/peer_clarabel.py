"""This package's matrix handed to Clarabel. Only Clarabel's own time counts."""

import time
from typing import Any

import clarabel
from scipy import sparse

import cdg_fenicsx as cdg
from benchmarks.plates import plate_of
from benchmarks.problem import serve


def solve(plate: str, level: int) -> dict[str, Any]:
    """Minimise u·Au/2 - f·u subject to E u ≤ gap."""
    system = cdg.assemble(plate_of(plate, level), cdg.Method(degree=2))
    a, e = (
        sparse.csr_matrix(matrix.getValuesCSR()[::-1], matrix.getSize())
        for matrix in (system.matrix, system.contact)
    )
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1

    hessian, cones = sparse.triu(a, format="csc"), [clarabel.NonnegativeConeT(e.shape[0])]
    start = time.perf_counter()
    problem = hessian, -system.load.array_r, e.tocsc(), system.gap, cones, settings
    found = clarabel.DefaultSolver(*problem).solve()
    return {"dofs": a.shape[0], "seconds": time.perf_counter() - start, "status": str(found.status)}


if __name__ == "__main__":
    serve(solve)
