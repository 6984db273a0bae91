"""The search for the lowest factor at which a plate buckles off supports that only push.

Several starts descend on a soft version of those supports. The best few are then followed while
the supports stiffen to their real value. All is collective.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdg_fenicsx.analysis.buckling import BucklingProblem, bonded_rows
from cdg_fenicsx.errors import SolveError
from cdg_fenicsx.parallel import Array, anywhere, first_greatest, join, largest, report, total
from cdg_fenicsx.solvers.one_sided import Descent, OneSidedQuotient

BUMPS = 6  # starts that are confined to one place each
NOTABLE = 0.3  # of the modes' greatest amplitude: where they have less, no bump is placed
SOFT = 30.0  # at first, a support is at most this many times as stiff as the lowest mode
STIFFER = 30.0  # from one stage to the next
RIGID = 1e3  # a rigid row is this many times as stiff as the plate around it
PRESSED_SHARE = 0.3  # of the soft supports, which the factors that all starts share take in

# After each round, the starts go on whose factor is within that share of the best one.
ROUNDS = ((4, 1.0), (6, 0.3), (10, 0.1), (40, 0.05))  # steps, and that share
TIE = 1e-5  # of values that agree this closely the first counts, so that round-off does not choose
SAME_MINIMUM = 3e-4  # starts that end this close have found one minimum, or its mirror image
MOST_FINALISTS = 3
ROUGHLY = 1e-5  # the error at which any but the last stage ends
FINEST = 1e-7  # the error that the last one can reach in spite of round-off
MOST_STEPS = 200  # in one stage
STEPS_PER_FACTORISATION = 2
NEARLY = (
    0.03  # of the deepest indentation: rows with such a gap have half their weight in the factors
)
# dλ/d(log W) is the energy in the springs, and what λ lacks falls as W^(-1/4) at the slowest.
RISE_PER_ENERGY = 4
UNSETTLED = 1e-3  # an error that is too great to report the factor


class LiftOff:
    """The search on one plate.

    Args:
        released: The problem without the supports that only push. Its factors are overwritten.
        signs: Those of their rows, from `pushing_signs`.
        modes: Its lowest shapes, as columns. Each has uᵀ B u = 1.
        lowest: Its lowest factor.
    """

    def __init__(
        self, released: BucklingProblem, signs: Array, modes: Array, lowest: float
    ) -> None:
        self.discrete = discrete = released.discrete
        self.comm = discrete.comm
        self.shift = released.shift
        self.modes = modes
        self.plate = released.plate
        rows = discrete.constraints
        self.quotient = OneSidedQuotient(self.plate.product, released.second, rows, signs)

        around = self.plate.row_stiffness * np.abs(signs)
        with np.errstate(divide="ignore"):
            self.weights = np.minimum(1 / rows.softness, RIGID * around)
        self._is_rigid = (rows.softness == 0) & (around > 0)
        mean_square = total(self.comm, modes[:, 0] ** 2) / discrete.space.size
        self._soft_weights = SOFT * (lowest - self.shift) / mean_square * self._shares(around)

    def search(self, more_starts: Sequence[Array], tolerance: float) -> Descent:
        """Return the best minimum that is found. Its `value` is the factor."""
        weights = np.minimum(self.weights, self._soft_weights)
        self._factorise(PRESSED_SHARE * weights)
        shapes = [*self.modes.T, *more_starts]
        starts = [sign * shape for shape in [*shapes, *self._bumps()] for sign in (1, -1)]
        descents = [self.quotient.start(start, weights) for start in starts]
        # A mode may be lowest either way up, but a bump only as it lifts off.
        whole, bumps = descents[: 2 * len(shapes)], descents[2 * len(shapes) :]
        lifting = [_best(bumps[first : first + 2]) for first in range(0, len(bumps), 2)]
        descents = [descent for descent in whole + lifting if np.isfinite(descent.value)]
        for steps, margin in ROUNDS:
            report(self.comm, f"buckling: following {len(descents)} starts off the support")
            descents = [self._descend(descent, weights, ROUGHLY, steps) for descent in descents]
            limit = (1 + margin) * _best(descents).value
            descents = [descent for descent in descents if descent.value <= limit]
            descents = _distinct(descents, TIE)
        finalists = _distinct(descents, SAME_MINIMUM)[:MOST_FINALISTS]
        return _best([self.follow(d.point.values[0], tolerance) for d in finalists])

    def follow(self, start: Array, tolerance: float) -> Descent:
        """Descend from one shape while the supports stiffen. The `value` is the factor.

        They stop short of their real stiffness once the rest of the way would change too little.
        """
        aim = max(tolerance, FINEST)
        limits, rise = self._soft_weights, np.inf
        while rise > aim:
            weights = np.minimum(self.weights, limits)
            is_last = not anywhere(self.comm, limits < self.weights)
            descent = self._settle(start, weights, aim if is_last else ROUGHLY)
            rise = self._rise_to_come(descent, weights)
            start, limits = descent.point.values[0], STIFFER * limits
            if is_last:
                break
        else:
            descent = self._settle(start, weights, aim)
        if descent.error > UNSETTLED:
            raise SolveError(
                "the search for a shape that buckles off the supports does not settle: its factor "
                f"is still falling at {descent.value + self.shift:.4g}"
            )
        return replace(descent, value=descent.value + self.shift, error=descent.error + rise)

    def _rise_to_come(self, descent: Descent, weights: Array) -> float:
        """Return about the share by which λ would rise if the supports had their real stiffness."""
        point = descent.point
        is_softer = self._is_rigid | (weights < self.weights)
        in_springs = total(self.comm, (weights * point.depths[0].clip(0) ** 2)[is_softer])
        energy = descent.value * total(self.comm, point.values[0] * point.loads[0])
        return RISE_PER_ENERGY * in_springs / energy

    def _settle(self, start: Array, weights: Array, tolerance: float) -> Descent:
        """Descend with factors that follow the rows which are pressed, or nearly so."""
        descent = self.quotient.start(start, weights)
        factored = None
        for _ in range(MOST_STEPS // STEPS_PER_FACTORISATION):
            if factored is None or anywhere(self.comm, descent.pressed != factored):
                factored = descent.pressed
                depths = descent.point.depths[0]
                reach = NEARLY * max(largest(self.comm, depths), 0.0) or np.inf
                self._factorise(weights / (1 + (depths.clip(max=0) / reach) ** 2))
            descent = self._descend(descent, weights, tolerance, STEPS_PER_FACTORISATION)
            if descent.error <= tolerance:
                break
        return descent

    def _descend(self, descent: Descent, weights: Array, tolerance: float, steps: int) -> Descent:
        for _ in range(steps):
            if descent.error <= tolerance:
                break
            descent = self.quotient.step(descent, weights, self.plate.factors.solve)
        return descent

    def _factorise(self, weights: Array) -> None:
        with np.errstate(divide="ignore"):
            softness = 1 / weights
        bonded = bonded_rows(self.discrete)
        self.plate.refactorise(np.where(bonded, self.discrete.constraints.softness, softness))

    def _shares(self, stiffness: Array) -> Array:
        """Divide each support among its rows by their areas, which go as 1/`stiffness`."""
        areas = np.divide(1, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)
        counts = [len(rows.origin) for rows in self.discrete.area_rows.values()]
        ends = np.cumsum([len(areas) - sum(counts), *counts])[:-1]  # edges and columns come first
        return np.concatenate([a / (total(self.comm, a) or 1.0) for a in np.split(areas, ends)])

    def _bumps(self) -> list[Array]:
        """Confine the lowest mode to places far apart, among those at which the modes move."""
        space = self.discrete.space
        places = [1, 1j] @ space.points[:, : space.owned]
        amplitude = np.linalg.norm(self.modes, axis=1)
        moves = amplitude > NOTABLE * largest(self.comm, amplitude)
        centres = [self._place_of_greatest(amplitude, places)]
        distances = np.abs(places - centres[0])
        for _ in range(BUMPS - 1):
            centres.append(self._place_of_greatest(distances * moves, places))
            distances = np.minimum(distances, np.abs(places - centres[-1]))
        width = largest(self.comm, distances * moves) or 1.0
        return [self.modes[:, 0] * np.exp(-(np.abs(places - at) ** 2) / width**2) for at in centres]

    def _place_of_greatest(self, values: Array, places: Array) -> complex:
        """Of places that tie, return the leftmost, whichever rank holds it."""
        ties = values >= (1 - TIE) * largest(self.comm, values)
        tied = join(self.comm, places[ties])
        return complex(tied[np.argmin(tied.astype(np.complex64))])


def _best(descents: Sequence[Descent]) -> Descent:
    """Return the first of those with the lowest factor."""
    values = np.array([descent.value for descent in descents])
    return descents[first_greatest(values <= (1 + TIE) * values.min())]


def _distinct(descents: Sequence[Descent], share: float) -> list[Descent]:
    """Sort them by their factors, and keep only the first of any that agree within a share."""
    kept, left = [], list(descents)
    while left:
        kept.append(_best(left))
        left = [descent for descent in left if descent.value > (1 + share) * kept[-1].value]
    return kept
