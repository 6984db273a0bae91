"""Raising the load in steps, so that a plate at large deflection takes the state it really would.

A step is halved if it finds no equilibrium, or if the energy is not convex between the two states.
What remains of that at the least step is a snap or a bifurcation. All is collective.
"""

import math
from dataclasses import dataclass, field, replace

from petsc4py import PETSc

from cdg_fenicsx.analysis.equilibrium import EquilibriumSolver, Found, LoadLevel, Start
from cdg_fenicsx.analysis.shapes import signed_peak
from cdg_fenicsx.discrete.membrane import Membrane
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import MILESTONE, report
from cdg_fenicsx.results.load_path import LoadPath
from cdg_fenicsx.solvers.vectors import peak

# The shares of the load at which the way from rest stops. A plate stiffens most at first.
STOPS = (0.03, 0.1, 0.25, 0.45, 0.7, 1.0)
LEAST_STEP = 0.004  # of the share that has been reached
LEAST_SHARE = 1e-3  # stands for that share while it is smaller
MOST_TRIALS = 400
UNMOVED = 1e-6  # of the deflection: so small a change says nothing of the energy
# Past a bifurcation the energy is most concave at the start of the chord from the last state, and
# in a snap at a third of it.
SNAP_FROM = 0.15


@dataclass
class _Way:
    """A `LoadPath` in the making."""

    shares: list[float]
    deflections: list[float]
    snaps: list[float] = field(default_factory=list)
    bifurcations: list[float] = field(default_factory=list)
    doubts: list[float] = field(default_factory=list)

    def path(self) -> LoadPath:
        snaps, bifurcations = tuple(self.snaps), tuple(self.bifurcations)
        doubted_from = min(self.doubts, default=None)
        shares, deflections = tuple(self.shares), tuple(self.deflections)
        return LoadPath(shares, deflections, None, snaps, bifurcations, doubted_from)


def follow(
    solver: EquilibriumSolver, start: Start, before: LoadLevel | None, load: LoadLevel
) -> tuple[Found, LoadPath]:
    """Go from the state under the load `before`, or from rest, to that under `load`."""
    space = solver.space
    way = _Way([0.0], [signed_peak(space, start.u.array_r)])
    stops = STOPS if before is None else (1.0,)
    step, trouble_at = 1.0, math.inf  # the least share that has buckled or failed, for bisection
    for _ in range(MOST_TRIALS):
        reached = way.shares[-1]
        least = LEAST_STEP * max(reached, LEAST_SHARE)
        halfway = trouble_at if trouble_at - reached <= least else (reached + trouble_at) / 2
        share = min(reached + step, halfway, next(stop for stop in stops if stop > reached))
        is_least = share - reached <= least
        part = _part_way(before, load, share)
        try:
            found = solver.solve(part, start, roughly=share < 1)
        except SolveError as error:
            PETSc.garbage_cleanup(space.comm)
            if is_least:
                raise _not_carried(reached, str(error)) from None
            trouble_at = share
            continue
        chord = found.outcome.u - start.u
        concave_at = None
        if peak(chord) > UNMOVED * peak(start.u):
            concave_at = solver.slope(part, found.problem, start.u, chord).most_concave()
        if (found.has_buckled or concave_at is not None) and not is_least:
            trouble_at = share if found.has_buckled else trouble_at
            step = (share - reached) / 2
            continue

        way.shares.append(share)
        way.deflections.append(signed_peak(space, found.outcome.u.array_r))
        if (concave_at or 0.0) > SNAP_FROM:
            way.snaps.append(share)
        if found.has_buckled:
            way.bifurcations.append(share)
        way.doubts = [*way.doubts, share] if found.is_in_doubt else []
        report(space.comm, f"large deflection: {100 * share:.3g} % of the load", MILESTONE)
        if share == 1:
            return found, way.path()
        if found.has_buckled or share >= trouble_at:
            trouble_at = math.inf
        start, step = Start.at(found.outcome), 2 * step
    raise _not_carried(way.shares[-1], f"{MOST_TRIALS} load steps were tried")


def _not_carried(share: float, reason: str) -> SolveError:
    return SolveError(
        f"at large deflection, the plate carried {100 * share:.3g} % of the load. Beyond that no "
        f"stable equilibrium was found: {reason}"
    )


def _part_way(before: LoadLevel | None, load: LoadLevel, share: float) -> LoadLevel:
    """Return the load at a share of the way. Of the plane, only what acts back is interpolated."""
    if share == 1:
        return load
    rest = 0.0 if before is None else 1 - share
    first: Membrane = (before or load).flat
    pressure = rest * first.edges.pressure + share * load.flat.edges.pressure
    flat = replace(
        load.flat,
        forces=rest * first.forces + share * load.flat.forces,
        edges=replace(load.flat.edges, pressure=pressure),
    )
    return replace(load, factor=rest * (before or load).factor + share * load.factor, flat=flat)
