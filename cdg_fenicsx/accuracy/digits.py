"""Which values lack the digits that were asked for, and what refinement would supply them.

A value's error has two parts. The *local* one comes from the cells in which it is read, and falls
as those shrink. The rest comes from the whole plate, mostly from its singular points, and falls as
the square of the error in the energy norm. All is collective.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdg_fenicsx.accuracy.goal import Goal
from cdg_fenicsx.accuracy.spots import Spot
from cdg_fenicsx.analysis.states import Solved
from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.locate import cell_sizes_at, greatest_at
from cdg_fenicsx.parallel import first_greatest
from cdg_fenicsx.results.cuts import CutPath, cut_paths
from cdg_fenicsx.results.error_bars import ErrorBars
from cdg_fenicsx.results.extremes import bounded_ends
from cdg_fenicsx.results.probes import UNBOUNDED_WITHIN, probes_of, values_of
from cdg_fenicsx.results.quantities import SCALARS
from cdg_fenicsx.results.singular import nearest
from cdg_fenicsx.results.solution import Solution

# The quantities that probes must meet, with the order of the derivatives that they are made of.
DERIVATIVES = {"deflection": 0, "moment": 2, "shear": 3, "membrane": 1}
SUFFICIENT, AIM = 0.5, 0.3  # shares of the allowed error: what each part may keep, and aims at
# How much the cells at a spot may shrink in one step. Round-off in the shear force grows as 1/h³,
# so a probe's cells must not overshoot. A vertex between two supports has no such trouble.
LEAST_SHRINKING, MOST_AT_PROBE, MOST_AT_VERTEX = 1.2, 4.0, 32.0
# A kind of value may vanish, as shear does in pure bending. Its scale is then this share of the
# one that the moments or the loads suggest.
LEAST_SCALE = 0.01
# The last digit of the deflection makes an error of about NOISE ε |u| D (k + 1)^2m / h^m in its
# derivatives of order m. Measured between 3 and 12, on the paper's plate, a square and a disc.
NOISE = 10.0
SHARED_REACH = 2.5  # a shared vertex adds to a reaction's error itself, and through its change
UNRESOLVED = 1e30  # the excess of a value that has no error bar yet
ON_POINT = 1e-6  # of the plate's diagonal: a probe so near to a singular point is meant to be on it


@dataclass(frozen=True)
class Lack:
    """How one value falls short. Errors are given in multiples of the allowed one.

    Attributes:
        what: Names the value.
        excess: Its whole error.
        local: The part of that which comes from the cells at `places`, given as x + iy.
        rate: The power of those cells' size with which that part falls.
        most_shrinking: The limit on one step there. It is 1 if round-off forbids smaller cells.
    """

    what: str
    excess: float
    local: float = 0.0
    places: tuple[complex, ...] = ()
    rate: float = 1.0
    most_shrinking: float = MOST_AT_PROBE

    def describe(self, digits: int) -> str:
        """Say how far the value is from its digits."""
        if self.excess == UNRESOLVED:
            return f"{self.what} still lies in the cells of a singular point"
        return f"the error of {self.what} is {self.excess:.3g} times what {digits} digits allow"

    def without_round_off(self) -> "Lack":
        """Ask no more of a value than round-off allows, and leave its cells alone."""
        if self.most_shrinking > 1:
            return self
        return Lack(self.what, (self.excess - self.local) / max(self.local, 1.0))


@dataclass(frozen=True)
class DigitNeeds:
    """What the next mesh must do.

    Attributes:
        worst: The value that is farthest from its digits. It has them if its excess is at most 1.
        square_share: The share of the squared error in the energy norm that may remain.
        spots: Where the cells must shrink.
        limited: The values that round-off keeps from their digits. `worst` leaves that out.
    """

    worst: Lack
    square_share: float
    spots: list[Spot]
    limited: list[Lack]

    def warnings(self, digits: int) -> list[str]:
        """Name the worst of the values that cannot have their digits."""
        if not self.limited:
            return []
        worst = _worst(self.limited)
        others = f", and {len(self.limited) - 1} more value(s)," if self.limited[1:] else ""
        return [
            f"round-off keeps {worst.what}{others} from {digits} digits: its error is "
            f"{worst.excess:.2g} times as great as they allow, and smaller cells would raise it"
        ]


def needs_for_digits(solved: Solved, goal: Goal) -> DigitNeeds:
    """Compare the errors of estimated solutions with those that the goal allows."""
    assert goal.digits is not None
    assert solved.first.higher is not None
    paths = cut_paths(solved.discrete, goal.cuts)
    higher_paths = cut_paths(solved.first.higher.discrete, goal.cuts, check=True)
    lacks = [Lack("every value", 0.0)]
    states = {
        state.name: _StateLacks(solved.solutions[state.name], goal.digits, state.label)
        for state in solved.job.whole_states
    }
    for kind in (*DERIVATIVES, "force"):
        own = {name: s.scale(kind) for name, s in states.items() if name in solved.job.series}
        for name, scale in solved.job.greatest_of_series(own).items():
            states[name].series_scales[kind] = scale
    for of_state in states.values():
        lacks += [*of_state.of_frequencies(), *of_state.of_buckling(), *of_state.of_plane(goal)]
        if of_state.solution.factor and not of_state.solution.response.is_flat_in_plane:
            lacks += [*of_state.of_probes(goal), *of_state.of_reactions()]
            lacks += of_state.of_cuts(paths, higher_paths)

    limited = [lack for lack in lacks if lack.excess > 1 and lack.most_shrinking == 1]
    lacks = [lack.without_round_off() for lack in lacks]
    short = [lack for lack in lacks if lack.excess > 1]
    from_afar = max((lack.excess - lack.local for lack in short), default=0.0)
    return DigitNeeds(
        worst=_worst(lacks),
        square_share=AIM / from_afar if from_afar >= SUFFICIENT else 1.0,
        spots=_spots(solved, [lack for lack in short if lack.local >= SUFFICIENT]),
        limited=limited,
    )


def _worst(lacks: list[Lack]) -> Lack:
    return lacks[first_greatest([lack.excess for lack in lacks])]


def _spots(solved: Solved, lacks: list[Lack]) -> list[Spot]:
    """Return the sizes of the cells that should bring each local part down to the aim."""
    shrinking: dict[complex, float] = {}
    for lack in lacks:
        factor = (lack.local / AIM) ** (1 / lack.rate)
        factor = min(max(factor, LEAST_SHRINKING), lack.most_shrinking)
        for at in lack.places:
            shrinking[at] = max(factor, shrinking.get(at, 1.0))
    sizes = cell_sizes_at(solved.discrete.mesh, np.array(list(shrinking), complex))
    return [Spot(at, size / shrinking[at]) for at, size in zip(shrinking, sizes, strict=True)]


def _useful_shrinking(local: float, noise: float, order: int, rate: int) -> float:
    """Return how far cells may shrink before their `noise` outweighs their `local` error."""
    if not noise:
        return MOST_AT_PROBE
    if 2**order * noise >= local / 2:  # one halving would not halve the error
        return 1.0
    balanced = (local / noise) ** (1 / (order + rate))
    return min(max(balanced / math.sqrt(2), LEAST_SHRINKING), MOST_AT_PROBE)  # halving overshoots


class _StateLacks:
    """Measures each value of one solution against the greatest of its kind."""

    def __init__(self, solution: Solution, digits: int, label: str) -> None:
        self.solution = solution
        self.share = 10.0**-digits
        self.suffix = f" in {label}" if label else ""
        self.series_scales: dict[str, float] = {}  # they replace its own, if it is one of a series
        self.discrete = solution.response.discrete
        low, high = geometry.bounding_box(self.discrete.mesh)
        self.diagonal = float(np.hypot(*(high - low)))

    @property
    def bars(self) -> ErrorBars:
        assert self.solution.errors is not None
        return self.solution.errors

    def of_frequencies(self) -> Iterator[Lack]:
        for number, mode in enumerate(self.solution.modes, start=1):
            error = mode.frequency * (mode.error_estimate or 0.0)
            allowed = self.share * self.solution.modes[-1].frequency
            yield Lack(f"the frequency of mode {number}", error / allowed)

    def of_buckling(self) -> Iterator[Lack]:
        modes = self.solution.buckling or ()
        for number, mode in enumerate(modes, start=1):
            error = mode.factor * (mode.error_estimate or 0.0)
            allowed = self.share * modes[-1].factor
            yield Lack(f"buckling factor {number}{self.suffix}", error / allowed)

    def of_plane(self, goal: Goal) -> Iterator[Lack]:
        """Measure the reactions in the plane, and the membrane force at each probe."""
        if not self.discrete.is_stressed:
            return
        allowed = self.share * self.bars.plane_force_scale or 1.0
        for name, errors in self.bars.in_plane_reactions.items():
            yield Lack(f"the reaction of {name!r} in the plane{self.suffix}", max(errors) / allowed)
        yield from self._of_probes(goal, ["membrane"])

    def of_probes(self, goal: Goal) -> Iterator[Lack]:
        return self._of_probes(goal, [name for name in DERIVATIVES if name != "membrane"])

    def _of_probes(self, goal: Goal, names: list[str]) -> Iterator[Lack]:
        if not len(goal.probes):
            return
        singular = self.solution.singularities
        probes = probes_of(self.solution.response, goal.probes, singular)
        values, errors = values_of(probes), values_of(self.bars.of_probes(probes))
        local_errors = self.bars.local_parts(probes)
        mesh, places = self.discrete.mesh, np.array([complex(*probe.at) for probe in probes])
        sizes = np.array(cell_sizes_at(mesh, places))
        rigidities = greatest_at(mesh, places, lambda cells: self.discrete.rigidity.peak[cells])
        last_digits = NOISE * np.finfo(float).eps * np.abs(values["deflection"][0])
        for name in (name for name in names if name in errors):
            finite = np.abs(values[name][np.isfinite(errors[name])]).max(initial=0)
            allowed = max(self._allowed(name), self.share * finite)
            order = DERIVATIVES[name]
            rate = self.discrete.degree + 1 - order
            noises = last_digits * ((self.discrete.degree + 1) ** 2 / sizes) ** order
            if order:
                noises *= rigidities * (name != "membrane")  # which is not made of the deflection
            for i, probe in enumerate(probes):
                at = complex(*probe.at)
                what = f"the {name} at {place(probe.at)}{self.suffix}"
                point = nearest(singular, at, name, UNBOUNDED_WITHIN)
                if point is None:
                    worst = first_greatest(errors[name][:, i])
                    error, local = errors[name][worst, i], local_errors[name][worst, i]
                    local = min(local, error)
                    most = _useful_shrinking(local, noises[i], order, rate)
                    yield Lack(what, error / allowed, local / allowed, (at,), rate, most)
                elif abs(point.at - at) > ON_POINT * self.diagonal:
                    # It shares a cell with that point, and so has no digit yet.
                    yield Lack(what, UNRESOLVED, UNRESOLVED, (at, point.at))

    def of_reactions(self) -> Iterator[Lack]:
        allowed = self._allowed("force")
        errors = {name: column.force for name, column in self.bars.of_columns({}).items()}
        for name, error in (errors | self.bars.reactions).items():
            if math.isfinite(error):
                yield self._of_forces(f"the reaction of {name!r}{self.suffix}", error, allowed)

    def of_cuts(
        self, paths: Mapping[str, CutPath], higher_paths: Mapping[str, CutPath]
    ) -> Iterator[Lack]:
        if not paths:
            return
        cuts = {name: self.solution.across(path) for name, path in paths.items()}
        least_moments = [LEAST_SCALE * self.scale("moment") * cut.length for cut in cuts.values()]
        scales = {
            "moment": max(*least_moments, *(abs(cut.moment) for cut in cuts.values())),
            "shear": max(self.scale("force"), *(abs(cut.shear) for cut in cuts.values())),
        }
        for name, cut in cuts.items():
            errors = self.bars.of_cut(cut, higher_paths[name])
            for key, scale in scales.items():
                what = f"the {key} across {name!r}{self.suffix}"
                error, allowed = getattr(errors, key), self.share * scale or 1.0
                if not math.isfinite(error):
                    continue
                if key in cut.from_statics:
                    lever = self.diagonal if key == "moment" else 1.0
                    yield self._of_forces(what, error / lever, allowed / lever)
                else:
                    yield self._of_integral(what, error, allowed, key, higher_paths[name])

    def _of_forces(self, what: str, error: float, allowed: float) -> Lack:
        """Blame the vertices that supports share for at least half of a force's error."""
        parts: dict[complex, float] = {}
        for name in self.bars.bounded_reactions:
            parts |= self.bars.shared_parts(name)
        # Refining at a vertex is cheap, and the nodes beside it may hide some of its error.
        local = float(np.clip(SHARED_REACH * sum(parts.values()), error / 2, error)) if parts else 0
        return Lack(what, error / allowed, local / allowed, tuple(parts), 1.0, MOST_AT_VERTEX)

    def _of_integral(
        self, what: str, error: float, allowed: float, key: str, path: CutPath
    ) -> Lack:
        """Blame the pieces of a cut that have more than their share of its local error."""
        parts, excess = self.bars.parts_along(path)[key] / allowed, error / allowed
        local = min(float(parts.sum()), excess)
        places = path.pieces.ends.mean(axis=1)[parts * len(parts) >= AIM * parts.sum()]
        rate = max(self.discrete.degree + 1 - DERIVATIVES[key], 1)
        return Lack(what, excess, local, tuple(places.tolist()), rate)

    @cached_property
    def _field_scales(self) -> dict[str, float]:
        """Each extreme counts less its error, since a peak near a singular point may be noise."""
        scales, errors = dict.fromkeys(DERIVATIVES, 0.0), self.bars.extremes()
        for key, span in self.solution.extremes().items():
            name = SCALARS[key].quantity.name
            if name in scales:
                for end, error in zip(bounded_ends(span), bounded_ends(errors[key]), strict=True):
                    scales[name] = max(scales[name], abs(end.value) - error.value)
        return {
            name: max(scale, LEAST_SCALE * self.bars.scales.get(name, 0.0))
            for name, scale in scales.items()
        }

    def _allowed(self, kind: str) -> float:
        return self.share * self.scale(kind) or 1.0

    def scale(self, kind: str) -> float:
        """Return the greatest finite "deflection", "moment", "shear", "membrane" or "force"."""
        if kind in self.series_scales:
            return self.series_scales[kind]
        scales, forces = self._field_scales, self.bars.bounded_reactions.values()
        moment = max(scales["moment"], LEAST_SCALE**2 * self.bars.force_scale)
        match kind:
            case "moment":
                return moment
            case "shear":
                return max(scales["shear"], LEAST_SCALE * moment / self.diagonal)
            case "force":
                least = LEAST_SCALE * max(moment, self.bars.force_scale)
                return max([least, *map(abs, forces)])
        return scales[kind]
