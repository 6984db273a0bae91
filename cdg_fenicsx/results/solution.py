"""The result of a solve."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from dolfinx import fem

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.forms.blocks import broken_element
from cdg_fenicsx.model.options import Method, Solver
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.strips import Strip
from cdg_fenicsx.parallel import Array, report, together
from cdg_fenicsx.results.beam_forces import beam_forces
from cdg_fenicsx.results.buckling import BucklingMode
from cdg_fenicsx.results.columns import ColumnForce, column_forces, perimeter_paths
from cdg_fenicsx.results.contact import Contact
from cdg_fenicsx.results.cuts import Cut, CutPath
from cdg_fenicsx.results.error_bars import ErrorBars
from cdg_fenicsx.results.extremes import Extreme, extremes_of
from cdg_fenicsx.results.line_forces import LineReaction, line_reactions
from cdg_fenicsx.results.line_ranges import RangedDiagram
from cdg_fenicsx.results.load_path import LoadPath
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.probes import Probe, probe_warnings, probes_of
from cdg_fenicsx.results.quantities import QUANTITIES
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.shear_deformation import added_deflection, has_shear_share
from cdg_fenicsx.results.singular import Singularity, singularities_of
from cdg_fenicsx.results.strips import strip_paths
from cdg_fenicsx.results.walls import Wall, walls_of
from cdg_fenicsx.values import Point
from cdg_fenicsx.viewing import Viewable


@dataclass(frozen=True)
class Refinement:
    """One mesh of an adaptive run. `estimate` is the higher-degree one, where it was computed."""

    cells: int
    dofs: int
    indicator: float
    estimate: float | None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(Viewable):
    """A solved plate. Its numbers are the same on all ranks, and its methods are collective.

    Attributes:
        plate: The plate, with the mesh that was used in the end.
        method: As given.
        solver: As given.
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
        modes: Of small vibrations about this state, lowest first, if any were asked for.
        buckling: The lowest factors on the loads in the plane, if any were asked for. It is empty
            if the plate cannot buckle.
        load_path: At large deflection, the way by which the plate came to this state.
        step: Its place in a load history, counted from 1.
        plane_factor: That on the loads in the plane, if a history gives them their own.
        response: The discrete solution, on which the rest of the package builds. It is not part
            of the public API.
        higher: That of one degree more, if there is an estimate. Nor is it public.
        whole: For a part of a pattern, a state whose singular points and scales it shares.
    """

    plate: Plate
    method: Method
    solver: Solver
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
    modes: tuple[Mode, ...] = ()
    buckling: tuple[BucklingMode, ...] | None = None
    load_path: LoadPath | None = None
    step: int = 1
    plane_factor: float | None = None
    response: Response
    higher: Response | None = None
    whole: "Solution | None" = None

    def __repr__(self) -> str:
        facts = [f"{self.method.name} of degree {self.method.degree}", f"{self.dofs} unknowns"]
        facts += [f"total load {self.total_load:.6g}"]
        if self.error_estimate is not None:
            facts += [f"error estimate {self.error_estimate:.1e}"]
        if self.modes:
            facts += [f"{len(self.modes)} mode(s)"]
        if self.buckling:
            facts += [f"buckling factor {self.buckling[0].factor:.6g}"]
        if self.warnings:
            facts += [f"{len(self.warnings)} warning(s)"]
        if not self.converged:
            facts += ["not converged"]
        return f"Solution({', '.join(facts)})"

    @cached_property
    def deflection(self) -> fem.Function:
        """u_h as a DOLFINx function. The first use is collective."""
        return self.response.deflection_function()

    @property
    def in_plane_reactions(self) -> dict[str, tuple[float, float]]:
        """The force along x and y that each support takes in the plane. They sum to the loads."""
        membrane = self.response.discrete.membrane
        return {} if membrane is None else dict(membrane.reactions)

    @cached_property
    def singularities(self) -> list[Singularity]:
        """The points at which results are unbounded. It is not part of the public API."""
        if self.whole is not None:
            return self.whole.singularities
        return singularities_of(self.response, self.contact, self.factor)

    @cached_property
    def errors(self) -> ErrorBars | None:
        """The absolute error of each result, or None without an estimate. Its use is collective."""
        if self.higher is None:
            return None
        extremes = (self.whole or self).extremes()
        return ErrorBars(self.response, self.higher, self.singularities, extremes)

    @cached_property
    def shear_share(self) -> float | None:
        """The share that shear deformation would add to the deflection. Its use is collective.

        It needs an isotropic plate with a thickness, and at degree 2 an estimate. Else it is None.
        """
        if self.response.is_flat_in_plane:
            return None
        for response in (self.response, self.higher):
            if response is not None and has_shear_share(response):
                return added_deflection(response)
        return None

    def probe(self, at: Point) -> Probe:
        """Return the results at a point."""
        return self.probes([at])[0]

    def probes(self, points: Sequence[Point]) -> list[Probe]:
        """Return the results at several points, faster than one by one."""
        probes = probes_of(self.response, points, self.singularities)
        for warning in probe_warnings(probes):
            report(self.plate.mesh.comm, warning, logging.WARNING)
        return probes

    def extremes(self) -> dict[str, Extreme]:
        """Return the range of every component, under keys like `deflection` and `moment_xx`."""
        return dict(self._extremes)

    @cached_property
    def _extremes(self) -> dict[str, Extreme]:
        return extremes_of(self.response, self.singularities)

    def cut(self, points: Sequence[Point]) -> Cut:
        """Return the moment and the shear force across a polyline."""
        cut = self.across(CutPath(self.response.discrete, points))
        if cut.warning:
            report(self.plate.mesh.comm, f"the cut: {cut.warning}", logging.WARNING)
        return cut

    def beams(self) -> dict[str, RangedDiagram]:
        """Return the `moment`, `shear`, `deflection` and `torque` along each beam."""
        if self.response.discrete.beams is None:
            return {}
        return beam_forces(self.response, self.singularities)

    def columns(self) -> dict[str, ColumnForce]:
        """Return the place, the force, the two moments and any perimeter of each column."""
        paths = perimeter_paths(self.response.discrete)
        return column_forces(self.response, {name: self.across(p) for name, p in paths.items()})

    def strip(self, strip: Strip) -> RangedDiagram:
        """Return `moment`, `shear`, `design_bottom` and `design_top` over a strip's width."""
        (path,) = strip_paths(self.response.discrete, {"strip": strip}).values()
        return path.evaluate(self.response, self.singularities)

    def walls(self) -> dict[str, list[Wall]]:
        """Return the force on each separate run of each support along edges."""
        return {name: walls_of(reaction) for name, reaction in self._line_reactions.items()}

    def across(self, path: CutPath) -> Cut:
        """Evaluate a cut that is already laid out. It is not part of the public API."""
        return path.evaluate(self.response, self.singularities, self._line_reactions.values())

    def line_reactions(self) -> dict[str, LineReaction]:
        """Return the reaction per length along each supported edge and wall, and at its corners."""
        return dict(self._line_reactions)

    @cached_property
    def _line_reactions(self) -> dict[str, LineReaction]:
        return line_reactions(self.response, self.singularities)

    def field(self, name: str) -> fem.Function:
        """Return a probe's quantity as a discontinuous function of the solution's degree."""
        return function_of(self.response, name, lambda cells: self.response.at(cells)[name])


def function_of(response: Response, name: str, nodal: Callable[[slice], Array]) -> fem.Function:
    """Make a discontinuous function of a quantity. Collective.

    `nodal` gives its values in a run of cells, in the shape (components, cells, nodes).
    """
    if name not in response.names:
        raise InputError(unknown("field", name, response.names))
    mesh, degree = response.discrete.mesh, response.discrete.degree
    count = len(QUANTITIES[name].components)
    element = broken_element(degree) if count == 1 else broken_element(degree, count)
    function = mesh.store.function(element, name)
    values = function.x.array.reshape(-1, count)
    dofs = function.function_space.dofmap.list
    with together(mesh.comm):
        for cells in mesh.chunks(ghosts=True):
            values[dofs[cells]] = nodal(cells).transpose(1, 2, 0)
    return function
