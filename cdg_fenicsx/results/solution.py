"""The result of a solve."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from dolfinx import fem

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.forms.blocks import broken_element
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import report, together
from cdg_fenicsx.results.contact import Contact
from cdg_fenicsx.results.extremes import Extreme, extremes_of
from cdg_fenicsx.results.probes import Probe, probe_warnings, probes_of
from cdg_fenicsx.results.response import COMPONENTS, Response
from cdg_fenicsx.results.singular import Singularity, singularities_of
from cdg_fenicsx.values import Point


@dataclass(frozen=True)
class Refinement:
    """One mesh of an adaptive run. `estimate` is the higher-degree one, where it was computed."""

    cells: int
    dofs: int
    indicator: float
    estimate: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A solved plate. Its numbers are the same on all ranks, and its methods are collective.

    Attributes:
        plate: The plate, with the mesh that was used in the end.
        method: As given.
        solver: As given.
        deflection: u_h.
        dofs: The number of deflection unknowns, held ones too.
        factor: The load factor; 1 outside a history.
        total_load: The sum of all forces.
        reactions: The force that each support takes. They sum to `total_load`.
        contact: The state of friction and resting supports.
        linear_solver: "direct" or "multigrid".
        warnings: What the user should know before trusting the result.
        notes: How the input was understood, such as what was snapped or left out.
        seconds: The time of the solve.
        converged: False only for the best result of an adaptive run that fell short.
        error_estimate: Of the relative energy-norm error, after an adaptive run.
        refinements: The course of an adaptive run.
        step: Its place in a load history, counted from 1.
        response: The discrete solution, on which the rest of the package builds. It is not part
            of the public API.
    """

    plate: Plate
    method: Method
    solver: Solver
    deflection: fem.Function
    dofs: int
    factor: float
    total_load: float
    reactions: dict[str, float]
    contact: Contact
    linear_solver: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    seconds: float
    converged: bool = True
    error_estimate: float | None = None
    refinements: tuple[Refinement, ...] = ()
    step: int = 1
    response: Response = field(repr=False)

    @cached_property
    def singularities(self) -> list[Singularity]:
        """The points at which results are unbounded. It is not part of the public API."""
        return singularities_of(self.response, self.contact, self.factor)

    def probe(self, at: Point) -> Probe:
        """Return the results at a point."""
        return self.probes([at])[0]

    def probes(self, points: Sequence[Point]) -> list[Probe]:
        """Return the results at several points, faster than one by one."""
        found = probes_of(self.response, points, self.singularities)
        for warning in probe_warnings(found):
            report(self.plate.mesh.comm, warning, logging.WARNING)
        return found

    def extremes(self) -> dict[str, Extreme]:
        """Return the range of every component, under keys like `deflection` and `moment_xx`."""
        return extremes_of(self.response, self.singularities)

    def field(self, name: str) -> fem.Function:
        """Return a probe's quantity as a discontinuous function of the solution's degree."""
        response, mesh = self.response, self.plate.mesh
        if name not in response.names:
            raise InputError(unknown("field", name, response.names))
        count = len(COMPONENTS[name])
        element = broken_element(self.method.degree, *[count] * (count > 1))
        function = fem.Function(fem.functionspace(mesh.dolfinx, element), name=name)
        values, dofs = function.x.array.reshape(-1, count), function.function_space.dofmap.list
        with together(mesh.comm):
            for cells in mesh.chunks(ghosts=True):
                values[dofs[cells]] = response.at(cells)[name].transpose(1, 2, 0)
        return function
