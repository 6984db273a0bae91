"""The absolute error of each result, in the shape of that result. See `differences.py`."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.locate import Hits, locate
from cdg_fenicsx.model.strips import Strip
from cdg_fenicsx.parallel import Array, together, total
from cdg_fenicsx.results.beam_forces import beam_diagrams, beam_forces, fractions_along
from cdg_fenicsx.results.columns import ColumnForce, Perimeter, column_forces, perimeter_paths
from cdg_fenicsx.results.cuts import Cut, CutPath
from cdg_fenicsx.results.differences import CellDifferences, gain_factor, local_error, with_formulas
from cdg_fenicsx.results.extremes import Extreme, bounded_ends, with_errors
from cdg_fenicsx.results.line_errors import LineErrors, errors_along_beam, errors_along_strip
from cdg_fenicsx.results.line_forces import LineReaction, line_reactions
from cdg_fenicsx.results.line_ranges import RangedDiagram
from cdg_fenicsx.results.probes import Probe, probes_of, values_at, values_of, with_values
from cdg_fenicsx.results.quantities import SCALARS, Values, apply_formulas
from cdg_fenicsx.results.reactions import reactions_of
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.search import around_lattice_points
from cdg_fenicsx.results.sections import SectionSet
from cdg_fenicsx.results.shared_forces import ON_VERTEX, SharedForce, shared_forces
from cdg_fenicsx.results.singular import Singularity, least_exponent, nearest
from cdg_fenicsx.results.strips import StripDiagram, StripPath
from cdg_fenicsx.results.walls import Wall, walls_of
from cdg_fenicsx.values import Point

ROUND_OFF = 1e-9  # of the greatest value of a kind: the solver balances the forces to about this
# A force that two supports share is misplaced as h/k², which is the rate of this exponent.
SHARED_EXPONENT = 0.5
MISS_MARGIN = 1.5  # on the rise that a closer look finds beside an extreme, since it samples too
# Along a cut the errors of the cells mostly cancel. This share of their sum is taken to remain.
UNCANCELLED = 0.2
LEVER = 0.1  # of the plate's diagonal: the arm of the reactions' errors about a cut


@dataclass(frozen=True)
class CutErrors:
    """The errors of a cut's totals."""

    moment: float
    shear: float


class ErrorBars:
    """The estimated absolute errors of a solution. It is `solution.errors`, and is collective.

    It has the solution's own methods, and they return the same classes with the errors in place of
    the values. A value that has no limit has an infinite error.
    """

    def __init__(
        self,
        response: Response,
        higher: Response,
        singular: list[Singularity],
        extremes: Mapping[str, Extreme],
    ) -> None:
        self._response = response
        self._higher = higher
        self._singular = singular
        self._extremes = extremes
        self._discrete = discrete = response.discrete
        exponent = least_exponent(discrete, singular)
        self._gain = gain_factor(discrete.degree, exponent)
        self._gain_of_totals = gain_factor(discrete.degree, min(exponent, SHARED_EXPONENT))
        # What both degrees miss alike, as a share of the greatest value of each kind.
        self._unseen = ROUND_OFF + sum(missed.error for missed in response.quadrature_errors)

    def probe(self, at: Point) -> Probe:
        """Return the errors of the results at a point."""
        return self.probes([at])[0]

    def probes(self, points: Sequence[Point]) -> list[Probe]:
        """Return those at several points."""
        return self.of_probes(probes_of(self._response, points, self._singular))

    def extremes(self) -> dict[str, Extreme]:
        """Return the errors of each range's ends, and of the values beside unbounded ones."""
        return dict(self._of_extremes)

    @cached_property
    def reactions(self) -> dict[str, float]:
        """The error of each support's force."""
        changes = self._reaction_changes
        greatest_change = max(changes.values(), default=0.0)
        errors = dict.fromkeys(reactions_of(self._discrete, self._response.state), math.inf)
        for name, change in changes.items():
            errors[name] = self._of_total(change, greatest_change, self.force_scale)
            errors[name] += sum(self.shared_parts(name).values())
        return errors

    @cached_property
    def in_plane_reactions(self) -> dict[str, tuple[float, float]]:
        """The errors of the forces that the supports take in the plane."""
        membrane, better = self._discrete.membrane, self._higher.discrete.membrane
        if membrane is None or better is None:
            return {}
        changes = {
            name: np.abs(np.subtract(better.reactions[name], force))
            for name, force in membrane.reactions.items()
        }
        spread = float(np.max(list(changes.values()), initial=0))
        scale = self.plane_force_scale
        return {
            name: (self._of_total(x, spread, scale), self._of_total(y, spread, scale))
            for name, (x, y) in changes.items()
        }

    def columns(self) -> dict[str, ColumnForce]:
        """Return the errors of each column's force and moments, and of its perimeter's shear."""
        higher_paths = perimeter_paths(self._higher.discrete, check=True)
        of_perimeters = {
            name: self.of_cut(self._across(path), higher_paths[name])
            for name, path in perimeter_paths(self._discrete).items()
        }
        return self.of_columns(of_perimeters)

    def walls(self) -> dict[str, list[Wall]]:
        """Return the error of the force on each run of each support."""
        errors: dict[str, list[Wall]] = {}
        for name, reaction in self._line_reactions.items():
            walls, better = walls_of(reaction), walls_of(self._higher_line_reactions[name])
            changes = [abs(b.force - wall.force) for wall, b in zip(walls, better, strict=True)]
            ends = Counter(end for wall in walls for end in {wall.start, wall.end})
            errors[name] = []
            for wall, change in zip(walls, changes, strict=True):
                error = (
                    self._of_total(change, max(changes), self.force_scale) + self.reactions[name]
                )
                shared = [complex(*end) for end in (wall.start, wall.end) if ends[end] > 1]
                if any(nearest(self._singular, at, "moment", ON_VERTEX) for at in shared):
                    error = math.inf
                errors[name].append(replace(wall, force=error))
        return errors

    def strip(self, strip: Strip) -> dict[str, Extreme]:
        """Return the errors of a strip's `ranges`."""
        diagram = StripPath(self._discrete, strip).evaluate(self._response, self._singular)
        return self.of_strip(diagram, StripPath(self._higher.discrete, strip)).ranges

    def cut(self, points: Sequence[Point]) -> CutErrors:
        """Return the errors of the moment and the shear force across a polyline."""
        cut = self._across(CutPath(self._discrete, points))
        return self.of_cut(cut, CutPath(self._higher.discrete, points, check=True))

    def beams(self) -> dict[str, dict[str, Extreme]]:
        """Return the errors of each beam's `ranges`."""
        errors = self.of_beams(beam_forces(self._response, self._singular))
        return {name: of_beam.ranges for name, of_beam in errors.items()}

    # The rest is not part of the public API.

    @cached_property
    def scales(self) -> dict[str, float]:
        """The greatest finite value of each quantity on the plate."""
        scales = dict.fromkeys(self._response.names, 0.0)
        for key, span in self._extremes.items():
            name = SCALARS[key].quantity.name
            scales[name] = max([scales[name], *(abs(end.value) for end in bounded_ends(span))])
        return scales

    @cached_property
    def shared_forces(self) -> list[SharedForce]:
        """The vertices at which the reactions of different names meet."""
        return shared_forces(self._response, self._higher, self._singular)

    def of_probes(self, probes: Sequence[Probe]) -> list[Probe]:
        """Return the errors of probes of this solution."""
        if not probes:
            return []
        errors = self.at_places(np.array([probe.at for probe in probes]), values_of(probes))
        for i, probe in enumerate(probes):
            for name in probe.unbounded:
                errors[name][:, i] = math.inf
        return [with_values(probe, errors, i) for i, probe in enumerate(probes)]

    def at_places(self, places: Array, values: Values | None = None) -> Values:
        """Return the errors of the `values` at places, as if all had a limit."""
        values = values_at(self._response, places) if values is None else values
        return with_formulas(values, self._averaged(places, self._in_cells), self._response.names)

    def local_parts(self, probes: Sequence[Probe]) -> Values:
        """Return what the probes' own cells add to their errors, shape (components, probes)."""
        places = np.array([probe.at for probe in probes])
        return self._averaged(places, lambda cells: cells.local_errors(self._gain))

    def shared_parts(self, name: str) -> dict[complex, float]:
        """Return what each vertex that a support shares adds to the error of its reaction."""
        return {
            force.at: float(local_error(np.array(force.change), np.zeros(()), self._gain_of_totals))
            for force in self.shared_forces
            if name in force.names
        }

    def parts_along(self, higher_path: SectionSet) -> dict[str, Array]:
        """Return how much of each piece's error may remain in a cut's integrals."""
        pieces, comm = higher_path.pieces, self._discrete.comm
        anywhere_in_cell = np.zeros((len(pieces.hit_cells), 2))
        hits = Hits(pieces.hit_pieces, pieces.hit_cells, anywhere_in_cell, pieces.hit_shares)
        with together(comm):
            cells = CellDifferences(self._response, self._higher, hits)
        lengths = higher_path.weights.sum(axis=1)[hits.points] * hits.shares
        spreads = UNCANCELLED * lengths * np.abs(cells.differences["moment"]).max(axis=(0, 2))
        moments = local_error(np.zeros(()), spreads, self._gain_of_totals)
        wavelengths = self._discrete.lengths[hits.cells].max(axis=1) / self._discrete.degree
        return {
            key: comm.allreduce(np.bincount(hits.points, by_hit, len(pieces.ends)).astype(float))
            for key, by_hit in (("moment", moments), ("shear", moments / wavelengths))
        }

    def of_cut(self, cut: Cut, higher_path: CutPath) -> CutErrors:
        """Return the errors of a cut of this solution, given its path at one degree more."""
        better = higher_path.evaluate(
            self._higher, self._singular, self._higher_line_reactions.values()
        )
        low, high = geometry.bounding_box(self._discrete.mesh)
        diagonal = float(np.hypot(*(high - low)))
        of_reactions = max(self._reaction_changes.values(), default=0.0)
        spreads = {"moment": LEVER * diagonal * of_reactions, "shear": of_reactions}
        scales = {"moment": self.scales["moment"] * cut.length, "shear": self.force_scale}
        integrated = [key for key in scales if key not in cut.from_statics]
        along_cut = self.parts_along(higher_path) if integrated else {}
        errors = {}
        for key, scale in scales.items():
            change = getattr(better, key) - getattr(cut, key)
            if key in integrated:
                errors[key] = self._of_total(change, 0.0, scale) + float(along_cut[key].sum())
            else:
                errors[key] = self._of_total(change, spreads[key], scale)
        if higher_path.has_unbounded_shear(self._singular):
            errors["shear"] = math.inf
        return CutErrors(**errors)

    def of_columns(self, of_perimeters: Mapping[str, CutErrors]) -> dict[str, ColumnForce]:
        """Return the errors of the columns, given those of the cuts round them."""
        lower, higher = column_forces(self._response, {}), column_forces(self._higher, {})
        if not lower:
            return {}
        values, better = (
            np.array([[column.force, *column.moment] for column in columns.values()])
            for columns in (lower, higher)
        )
        changes = np.abs(better - values)
        greatest_change = max(changes[:, 0].max(), *self._reaction_changes.values())
        moment_change, moment_scale = changes[:, 1:].max(), np.abs(values[:, 1:]).max()
        errors = {}
        for (name, column), change in zip(lower.items(), changes.tolist(), strict=True):
            force = self._of_total(change[0], greatest_change, self.force_scale)
            along_x, along_y = (
                self._of_total(part, moment_change, moment_scale) if any(column.moment) else 0.0
                for part in change[1:]
            )
            of_cut = of_perimeters.get(name)
            perimeter = None if of_cut is None else Perimeter(0.0, of_cut.shear)
            errors[name] = ColumnForce(column.at, force, (along_x, along_y), perimeter)
        return errors

    def of_beams(self, beams: Mapping[str, RangedDiagram]) -> dict[str, LineErrors]:
        """Return the errors of this solution's beams."""
        if not beams:
            return {}
        fractions = fractions_along(self._discrete.degree)
        higher = beam_diagrams(self._higher, fractions)
        return {
            name: errors_along_beam(beam, higher[name], len(fractions), self._gain, self._unseen)
            for name, beam in beams.items()
        }

    def of_strip(self, strip: StripDiagram, higher_path: StripPath) -> LineErrors:
        """Return the errors of a strip of this solution, given its path at one degree more."""
        better = higher_path.evaluate(self._higher, self._singular)
        in_cells = {
            key: higher_path.by_section(parts)[higher_path.on_plate]
            for key, parts in self.parts_along(higher_path).items()
        }
        return errors_along_strip(strip, better, in_cells, self._gain_of_totals, self._unseen)

    def _across(self, path: CutPath) -> Cut:
        return path.evaluate(self._response, self._singular, self._line_reactions.values())

    def _averaged(self, places: Array, of_cells: Callable[[CellDifferences], Values]) -> Values:
        """Average the errors of the cells at each place, in the shape (components, places)."""
        hits = locate(self._discrete.mesh, places, "the probe")
        with together(self._discrete.comm):
            in_cells = of_cells(CellDifferences(self._response, self._higher, hits))
        means = {}
        for name, by_hit in in_cells.items():
            sums = np.zeros((len(by_hit), len(places)))
            np.add.at(sums.T, hits.points, (by_hit * hits.shares).T)
            means[name] = self._discrete.comm.allreduce(sums)
        return means

    def _in_cells(self, cells: CellDifferences) -> Values:
        """Return each cell's own errors at its hit, shape (components, hits)."""
        return {
            name: errors + self._unseen * self.scales[name]
            for name, errors in cells.errors(self._gain).items()
        }

    @cached_property
    def _of_extremes(self) -> dict[str, Extreme]:
        """Each end has the error at its place, and what the search may have missed beside it."""
        ends = [(key, end) for key, span in self._extremes.items() for end in bounded_ends(span)]
        places, place_of_end = np.unique([end.at for _, end in ends], axis=0, return_inverse=True)
        hits = locate(self._discrete.mesh, places, None)
        names = self._response.names
        worst = np.zeros(len(ends))
        with together(self._discrete.comm):
            cells = CellDifferences(self._response, self._higher, hits)
            errors = with_formulas(cells.at_hits(cells.values), self._in_cells(cells), names)
            nearby = cells.interpolate(cells.values, around_lattice_points(hits.coordinates))
            nearby = apply_formulas(nearby, names)
            for i, (key, end) in enumerate(ends):
                there = hits.points == place_of_end[i]
                rise = end.sign * (SCALARS[key].of(nearby)[there] - end.value)
                error = SCALARS[key].of(errors)[there].max(initial=0)
                worst[i] = error + MISS_MARGIN * rise.max(initial=0)
        self._discrete.comm.Allreduce(MPI.IN_PLACE, worst, op=MPI.MAX)
        by_end = {(key, end.sign): error for (key, end), error in zip(ends, worst, strict=True)}
        return {
            key: with_errors(span, by_end.get((key, -1)), by_end.get((key, 1)))
            for key, span in self._extremes.items()
        }

    def _of_total(self, change: float, spread: float, scale: float) -> float:
        """Return the error of a force or a moment, from its change and that of its like."""
        error = local_error(np.array(change), np.array(spread), self._gain_of_totals)
        return float(error + self._unseen * scale)

    @cached_property
    def _line_reactions(self) -> dict[str, LineReaction]:
        return line_reactions(self._response, self._singular)

    @cached_property
    def _higher_line_reactions(self) -> dict[str, LineReaction]:
        return line_reactions(self._higher, self._singular)

    @cached_property
    def bounded_reactions(self) -> dict[str, float]:
        reactions = reactions_of(self._discrete, self._response.state)
        unbounded = {name for f in self.shared_forces if f.is_unbounded for name in f.names}
        return {name: force for name, force in reactions.items() if name not in unbounded}

    @cached_property
    def _reaction_changes(self) -> dict[str, float]:
        """By how much one degree more changes each reaction that has a limit."""
        better = reactions_of(self._higher.discrete, self._higher.state)
        return {name: abs(better[name] - force) for name, force in self.bounded_reactions.items()}

    @property
    def plane_force_scale(self) -> float:
        """The size of the loads and reactions in the plane. The use is collective."""
        assert self._discrete.membrane is not None
        owned = self._discrete.membrane.outer_forces[:, : self._discrete.space.owned]
        return total(self._discrete.comm, np.hypot(*owned))

    @cached_property
    def force_scale(self) -> float:
        """The size of the loads, or of the reactions if a settlement makes those greater."""
        loads = abs(self._response.factor) * self._response.loading.magnitude
        return max([loads, *map(abs, self.bounded_reactions.values())])
