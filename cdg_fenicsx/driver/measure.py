"""The public ways to find the error of a solution: by an estimate, or against a better one."""

from dataclasses import replace

from cdg_fenicsx.accuracy.estimate import estimate_errors
from cdg_fenicsx.accuracy.norms import Errors, at_degree, measure
from cdg_fenicsx.analysis.job import Job
from cdg_fenicsx.analysis.states import Solved
from cdg_fenicsx.discrete.transfer import descend
from cdg_fenicsx.driver.solve import solve_history
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh import reference
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.mesh.refinement import refine
from cdg_fenicsx.model.fields import Field, check, sample
from cdg_fenicsx.parallel import together
from cdg_fenicsx.results.solution import Solution

EXTRA_DEGREE = 3  # by which an exact solution's interpolant outranks the computed one
_EXACT = "the exact deflection"


def estimate_error(solution: Solution) -> float:
    """Estimate the relative error in the energy norm, by a solve of one degree more."""
    if solution.step > 1:
        raise InputError("only the first step of a load history has an error estimate")
    job = Job.single(solution.plate, solution.factor, solution.plane_factor)
    solved = estimate_errors(Solved(job, {job.states[0].name: solution}))
    return solved.first.error_estimate or 0.0


def error_norms(solution: Solution, exact: Solution | Field) -> Errors:
    """Measure a solution against a formula, or a solution on the same mesh or a `refine` of it.

    The jumps are taken on the edges of the first solution's mesh.
    """
    response = solution.response
    discrete = response.discrete
    edge_weights = discrete.edges / discrete.lengths
    if isinstance(exact, Solution):
        finer = _on_nested_mesh(solution, exact).response
        degree = max(discrete.degree, finer.discrete.degree)
        values, edge_weights = descend(
            discrete.mesh, finer.discrete.mesh, degree, at_degree(response, degree), edge_weights
        )
        return measure(finer.discrete, at_degree(finer, degree) - values, degree, edge_weights)
    check(exact, _EXACT)
    degree = discrete.degree + EXTRA_DEGREE
    with together(discrete.comm):
        truth = sample(exact, discrete.mesh, reference.nodes(degree), slice(None), _EXACT)
    return measure(discrete, truth - at_degree(response, degree), degree, edge_weights)


def _on_nested_mesh(solution: Solution, finer: Solution) -> Solution:
    """Return the finer solution on a refinement of the other's mesh.

    The user's two meshes may nest while those of the solutions do not, since each was cut to follow
    the plate's data on its own. The finer one is then solved again.
    """
    coarse_mesh, fine_mesh = solution.plate.mesh, finer.plate.mesh
    if coarse_mesh.origin is None and fine_mesh.origin is None:
        return finer
    times = _refinements_between(coarse_mesh.origin or coarse_mesh, fine_mesh.origin or fine_mesh)
    if times is None:
        return finer
    if finer.step > 1:
        raise InputError("solve the reference history on a refine() of solution.plate.mesh")
    plate = replace(finer.plate, mesh=refine(coarse_mesh, times))
    options = finer.method, finer.solver
    return solve_history(plate, [finer.factor], *options, in_plane=finer.plane_factor).steps[0]


def _refinements_between(coarse: PlateMesh, fine: PlateMesh) -> int | None:
    """Count the uniform refinements from one mesh to the other, if it descends from that one."""
    times = 0
    while fine.dolfinx is not coarse.dolfinx:
        if fine.parent is None:
            return None
        fine = fine.parent.mesh
        times += 1
    return times
