"""No PETSc option lets multigrid answer for a form that is not coercive."""

import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.solvers.linear import petsc_options

from support.plates import COMM, UNIT, square

OPTIONS = [{"ksp_type": "gmres", "ksp_norm_type": "preconditioned"}, {"pc_type": "lu"}]


def solve(penalty, options):
    plate = cdg.Plate(square(16), UNIT, [cdg.Clamped("top")], [cdg.Pressure(1)])
    method = cdg.Method(
        "ip", degree=2, penalty=f"where(abs(x - 0.53) + abs(y + 0.53) < 0.2, {penalty}, 10)"
    )
    return cdg.solve(plate, method, cdg.Solver(linear="multigrid", petsc_options=options))


@pytest.mark.parametrize("options", OPTIONS if COMM.size == 1 else OPTIONS[:1])
def test_options_do_not_hide_an_indefinite_form(options):
    with pytest.raises(cdg.SolveError, match="not coercive"):
        solve(0.01, options)
    with petsc_options(options), pytest.raises(cdg.SolveError, match="not coercive"):
        solve(0.01, {})


def test_a_coercive_form_passes_with_options():
    solution = solve(3, OPTIONS[0])
    assert not solution.response.discrete.surely_coercive
    assert solution.linear_solver == "multigrid"
