"""The choice among the solvers, and the order in which approximations are given up."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cdg_fenicsx import memory
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.options import Solver
from cdg_fenicsx.parallel import largest, total

MULTIGRID_FROM = 50_000  # unknowns, at degree 2
MODEL_FROM = 5e6  # contact rows times unknowns, from which a model stands in for the compliance
DENSE_ROWS = 1000  # the solves for as many rows cost what the sparse path's factorisations do


@dataclass(frozen=True)
class Plan:
    """How one discrete problem is solved.

    Attributes:
        linear: The factors of the "hybrid" form or of the method's own "matrix", or "multigrid".
        contact: Newton steps on the "dense" compliance, on that of a coarser "model", or "sparse".
        warning: Why it is not what the user would expect.
    """

    linear: Literal["hybrid", "matrix", "multigrid"]
    contact: Literal["dense", "model", "sparse"]
    warning: str = ""

    @property
    def name(self) -> str:
        return "multigrid" if self.linear == "multigrid" else "direct"


def plan_for(discrete: Discretisation, solver: Solver, steps: int, lifted: bool) -> Plan:
    """Choose by cost. `steps` counts the loads to come, and `lifted` is for the global lifting."""
    rows, comm, size = discrete.constraints, discrete.comm, discrete.space.size
    plain = solver.name == "pdfp" or discrete.method.formulation == "mixed"
    if solver.linear == "multigrid" and (plain or solver.contact == "sparse"):
        raise InputError(
            'multigrid serves neither the solver "pdfp", the formulation "mixed" nor sparse contact'
        )
    factors = factors_for(discrete, solver)
    nested = discrete.mesh.parent is not None and not plain
    over_area = rows.count > len(discrete.contacts.points) and solver.contact == "auto"

    warning = ""
    cramped = size * bytes_per_unknown(discrete, factors, lifted) > memory.available(comm)
    large = discrete.degree == 2 and size >= MULTIGRID_FROM and steps == 1
    worthwhile = (cramped or large) and not (plain or over_area or solver.contact == "sparse")
    if solver.linear == "multigrid" or (solver.linear == "auto" and worthwhile):
        if over_area:
            warning = "multigrid does not serve contact over an area, so the direct solver is used"
        elif nested or (discrete.degree > 2 and (solver.linear == "multigrid" or not rows.count)):
            if solver.linear == "multigrid" or cramped or discrete.has_contact or rows.count < 100:
                return Plan("multigrid", "model" if nested and rows.count else "dense")
        else:
            warning = (
                "the mesh has no hierarchy for multigrid, so the direct solver is used; "
                "refining a coarser mesh gives one"
            )

    if solver.contact != "auto" or solver.name == "pdfp" or not rows.count:
        return Plan(
            factors, "sparse" if solver.contact == "sparse" and rows.count else "dense", warning
        )
    if over_area or not (discrete.has_contact or _has_wide_rows(discrete)):
        return Plan(factors, "sparse", warning)
    if nested and rows.count * size > MODEL_FROM * steps and rows.count < 10 * size**0.5:
        return Plan(factors, "model", warning)
    shortest = min(
        member.lengths[member.lengths > 0].min(initial=np.inf)
        for member in discrete.contacts.members
    )
    graded = shortest < 1e-6 * largest(comm, discrete.lengths)  # the compliance may lose its digits
    most = DENSE_ROWS * steps**0.5 * (0.3 if graded else 1)
    return Plan(factors, "dense" if rows.count <= most else "sparse", warning)


def retreat(plan: Plan, discrete: Discretisation, solver: Solver, error: Exception) -> Plan | None:
    """Give up one approximation after a failure, if any is in use."""
    if plan.linear == "multigrid":
        warning = f"multigrid stalled ({error}), so the direct solver is used"
        return Plan(factors_for(discrete, solver), plan.contact, warning)
    if solver.name == "pdfp":
        return None
    if plan.contact != "sparse" and discrete.constraints.count and solver.contact == "auto":
        return replace(plan, contact="sparse", warning="")
    return replace(plan, linear="matrix", warning="") if plan.linear == "hybrid" else None


def bytes_per_unknown(discrete: Discretisation, linear: str, lifted: bool) -> float:
    if linear == "hybrid":
        return memory.HYBRID_BYTES
    size = memory.bytes_per_unknown(discrete.degree, direct=linear == "matrix", wide=lifted)
    return size * (7 if lifted and discrete.method.formulation == "mixed" else 1)


def _has_wide_rows(discrete: Discretisation) -> bool:
    """Tell whether a solve for each row costs less than the dense blocks of the footprints."""
    rows = discrete.constraints
    if not discrete.contacts.footprints or rows.count > DENSE_ROWS:
        return False
    entries = total(discrete.comm, np.diff(rows.matrix.getValuesCSR()[0]) ** 2.0)
    return entries > discrete.space.size * rows.count / 4


def factors_for(discrete: Discretisation, solver: Solver) -> Literal["hybrid", "matrix"]:
    """A penalty below the safe one needs the check of the method's own pivots."""
    plain = solver.name == "pdfp" or discrete.method.formulation == "mixed"
    return "hybrid" if discrete.degree > 2 and not plain and discrete.penalty_suffices else "matrix"
