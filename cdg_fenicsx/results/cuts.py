"""The moment and the shear force across a polyline. Places and directions are x + iy."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh.section import Section
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.cut_statics import Statics
from cdg_fenicsx.results.diagram import CUT_VALUES, Diagram
from cdg_fenicsx.results.line_forces import LineReaction
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.sections import SectionSet
from cdg_fenicsx.results.singular import POINT_COLUMN, POINT_LOAD, Singularity
from cdg_fenicsx.values import Point

type Polylines = Mapping[str, Sequence[Point]]

_GAP = 1e-7  # of the plate's extent: pieces that lie farther apart have an opening between them
_DOUBTFUL_SHEAR = 0.02  # of ∫ |Q| along the cut: an uncertainty above this draws a warning
_SHEAR_FLOOR = 1e-3  # of |M| / extent: added to |Q|, so that pure bending draws no warning


@dataclass(frozen=True)
class Cut:
    """What crosses a cut in all, with the beams that it crosses.

    Attributes:
        moment: The normal moment, sagging positive.
        shear: The force, positive where the moment grows towards the cut's right.
        length: Of the part that lies on the plate.
        from_statics: Which of the two totals follow from the loads and reactions on one side. The
            others are integrals of the fields.
        diagram: The plate's `moment`, `shear` and `twist` per length.
        warning: Why a total may not be trusted, if so.
    """

    moment: float
    shear: float
    length: float
    from_statics: tuple[str, ...]
    diagram: Diagram
    warning: str | None


class CutPath(SectionSet):
    """One cut, which all load steps and combinations share. It is collective.

    One that serves as a `check` on another samples the loads differently, so that the difference of
    their totals shows that error too.
    """

    def __init__(
        self, discrete: Discretisation, points: Sequence[Point], check: bool = False
    ) -> None:
        self.section = Section(discrete.mesh, points)
        super().__init__(discrete, [self.section])
        corners, segments = self.section.corners, self.pieces.segments
        segment_starts = np.append(0, np.cumsum(np.abs(np.diff(corners))))
        within_segment = np.abs(self.places - corners[segments, None])
        self.distance = segment_starts[segments, None] + within_segment
        gaps = np.append(0, self.distance[1:, 0] - self.distance[:-1, -1])
        self.runs = np.cumsum(gaps > _GAP * self.section.extent)  # numbers the unbroken stretches
        self.length = float(self.weights.sum())
        self.statics = Statics(discrete, self.section, coarse=check)

    def evaluate(
        self, response: Response, singular: list[Singularity], reactions: Iterable[LineReaction]
    ) -> Cut:
        """Return what crosses the cut in a solved state."""
        fields = self.fields(response)
        moment, shear = fields
        per_length = {"moment": moment[0], "shear": shear[0], "twist": moment[2]}
        # Totals from equilibrium are more accurate, and replace the integrals where they are known.
        totals = self.statics.totals(response, reactions)
        if "moment" not in totals:
            integrals = self.totals(response, fields)
            totals = {key: float(total[0]) for key, total in integrals.items()} | totals
        diagram = Diagram(
            rows(self.places.ravel()).T,
            self.distance.ravel(),
            np.repeat(self.runs, self.places.shape[1]),
            {name: values.ravel() for name, values in per_length.items()},
            CUT_VALUES,
            self.discrete.plate.units,
        )
        shear_scale = np.hypot(*shear) + _SHEAR_FLOOR * np.abs(moment).max() / self.section.extent
        return Cut(
            moment=totals["moment"],
            shear=totals["shear"],
            length=self.length,
            from_statics=self.statics.known,
            diagram=diagram,
            warning=self._warning(singular, per_length["shear"], shear_scale),
        )

    @property
    def _has_shear_from_loads(self) -> bool:
        """Whether statics gives its shear without splitting the reaction of any support."""
        return "shear" in self.statics.known and not self.statics.meets_support

    def has_unbounded_shear(self, singular: list[Singularity]) -> bool:
        """Tell whether it runs through a singular corner, whose force grows with refinement."""
        if self._has_shear_from_loads:
            return False
        corners = [
            point.at
            for point in singular
            if point.affects("moment") and point.cause not in (POINT_LOAD, POINT_COLUMN)
        ]
        return bool((self.section.distance(np.array(corners, complex)) <= self.section.slack).any())

    def _warning(self, singular: list[Singularity], shear: Array, scale: Array) -> str | None:
        """Say why the total shear may not be trusted. `scale` is the size of the shear force."""
        forces = [point.at for point in singular if point.cause in (POINT_LOAD, POINT_COLUMN)]
        meets_force = self.section.distance(np.array(forces, complex)) <= self.section.slack
        if self.statics.follows_wall or meets_force.any():
            return "a wall or a point force lies on it, so its shear is the mean of both sides"
        from_statics = "shear" in self.statics.known
        if self._has_shear_from_loads:
            return None
        if self.discrete.degree == 2 and not from_statics:
            return (
                "at degree 2 its shear comes from smoothed moments, and is rough; raise the degree"
            )
        for point in (point for point in singular if point.affects("moment")):
            if self.section.distance(np.array([point.at]))[0] < point.cell_size:
                at = place((point.at.real, point.at.imag), 7)
                return (
                    f"it passes within a cell of the {point.cause} at {at}, "
                    "so its shear depends on the mesh"
                )
        if from_statics:
            return None
        uncertainty = self._shear_uncertainty(shear)
        if uncertainty > _DOUBTFUL_SHEAR * (scale * self.weights).sum():
            return f"the mesh leaves its shear in doubt by about {uncertainty:.2g}; refine it"
        return None

    def _shear_uncertainty(self, shear: Array) -> float:
        """Estimate the error of the integral of the shear from its jumps between pieces.

        As a rule of thumb, each jump acts over 1/k of the mean length of its two pieces.
        """
        lengths = self.weights.sum(axis=1)
        is_straight_on = (np.diff(self.runs) == 0) & (np.diff(self.normals) == 0)
        jumps = np.abs(shear[1:, 0] - shear[:-1, -1]) * (lengths[1:] + lengths[:-1])
        return jumps[is_straight_on].sum() / (2 * self.discrete.degree)


def cut_paths(discrete: Discretisation, cuts: Polylines, check: bool = False) -> dict[str, CutPath]:
    """Lay named polylines through the mesh. Collective."""
    paths = {}
    for name, points in cuts.items():
        try:
            paths[name] = CutPath(discrete, points, check)
        except InputError as error:
            raise InputError(f"the cut {name!r}: {error}") from None
    return paths
