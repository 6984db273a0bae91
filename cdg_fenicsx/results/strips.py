"""The moment, the shear force and the design moments over the width of a strip."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.section import Section
from cdg_fenicsx.mesh.simplices import rows
from cdg_fenicsx.model.strips import Strip
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.bending import wood_armer, wood_armer_ceiling
from cdg_fenicsx.results.diagram import STRIP_VALUES
from cdg_fenicsx.results.line_ranges import RangedDiagram, range_along
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.sections import SectionSet
from cdg_fenicsx.results.singular import Singularity
from cdg_fenicsx.results.stations import stations_of

# The components of Wood and Armer's moments that belong to bars along the strip.
DESIGN_COMPONENTS = {"design_bottom": 0, "design_top": 2}


@dataclass(frozen=True, eq=False, repr=False)
class StripDiagram(RangedDiagram):
    """What a strip carries. Its own attributes are not part of the public API.

    Attributes:
        moments: The tensors at the points of each section, in the strip's axes and times their
            weights. The shape is (3 × points, stations).
        rises: For each value, by how much a peak at a station may be passed beside it.
    """

    moments: Array
    rises: dict[str, Array]


class StripPath(SectionSet):
    """The sections across a strip, which all states share. It is collective."""

    def __init__(self, discrete: Discretisation, strip: Strip) -> None:
        self.strip = strip
        self.stations = stations_of(discrete, strip)
        # Each runs from right to left, so that its normal points along the strip.
        half = 0.5j * strip.width * self.stations.directions
        ends = np.column_stack([self.stations.places - half, self.stations.places + half])
        super().__init__(discrete, [Section(discrete.mesh, rows(pair).T.tolist()) for pair in ends])
        self.on_plate = np.isin(np.arange(len(ends)), self.pieces.owners)

    def evaluate(self, response: Response, singular: list[Singularity]) -> StripDiagram:
        """Return the totals across the sections that lie on the plate."""
        fields, kept = self.fields(response), self.on_plate
        design = wood_armer(fields.moment)
        totals = self.totals(response, fields)
        totals |= {key: self.integral(design[i]) for key, i in DESIGN_COMPONENTS.items()}
        values = {key: total[kept] for key, total in totals.items()}

        # Across a singular point the fields give no shear that converges, and its neighbours do.
        distance, is_near = self.stations.distances[kept], self._is_near(singular)[kept]
        if not is_near.all():
            values["shear"] = np.where(
                is_near,
                np.interp(distance, distance[~is_near], values["shear"][~is_near]),
                values["shear"],
            )
        points = rows(self.stations.places[kept]).T
        is_special = self.stations.is_special[kept]
        rises = {key: _rise_of_peaks(array) * ~is_special for key, array in values.items()}
        rises["shear"] += _rise_towards(values["shear"], is_near)
        rises["shear"] += _rise_to_walls(
            values["shear"], distance, self.stations.short_of_wall[kept]
        )
        return StripDiagram(
            points=points,
            distance=distance,
            pieces=np.cumsum(~kept)[kept],
            values=values,
            dimensions=STRIP_VALUES,
            units=self.discrete.plate.units,
            ranges={key: range_along(points, array, array) for key, array in values.items()},
            moments=self._by_station(fields.moment * self.weights)[:, kept],
            rises=rises,
        )

    def _is_near(self, singular: list[Singularity]) -> Array:
        """Mark the sections that pass within half a step of a point of unbounded moments."""
        points = np.array([point.at for point in singular if point.affects("moment")], complex)
        reach = self.stations.step / 2.02  # just short of the stations that keep clear of a column
        return np.array([(section.distance(points) < reach).any() for section in self.sections])

    def _by_station(self, values: Array) -> Array:
        """Turn (3, pieces, points) into (3 × points of a section, stations), padded with zeros."""
        owners = self.pieces.owners
        slots = np.arange(len(owners)) - np.searchsorted(owners, owners)
        table = np.zeros((3, slots.max() + 1, values.shape[2], len(self.sections)))
        table[:, slots, :, owners] = values.transpose(1, 0, 2)
        return table.reshape(-1, len(self.sections))


def strip_paths(discrete: Discretisation, strips: Mapping[str, Strip]) -> dict[str, StripPath]:
    """Lay named strips through the mesh. Collective."""
    paths = {}
    for name, strip in strips.items():
        if not isinstance(strip, Strip):
            raise InputError(f"the strip {name!r} must be a Strip, not {strip!r:.60}")
        try:
            paths[name] = StripPath(discrete, strip)
        except InputError:
            raise InputError(f"the strip {name!r} lies outside the plate") from None
    return paths


def design_ceiling(key: str, index: int, sign: int, low: Array, high: Array) -> Array:
    """Bound a design moment over the `moments` of strips. A weight scales Wood and Armer's too."""
    low, high = (array.reshape(3, len(array) // 3, array.shape[1]) for array in (low, high))
    return wood_armer_ceiling(DESIGN_COMPONENTS[key], sign, low, high).sum(axis=0)


def _rise_of_peaks(values: Array) -> Array:
    """Between two samples, a smooth peak may rise by an eighth of their second difference."""
    return np.abs(np.diff(np.pad(values, 1, mode="edge"), 2)) / 8


def _rise_towards(values: Array, is_skipped: Array) -> Array:
    """Next to a skipped station, a value may go on rising as it does on its other side."""
    steps = np.abs(np.diff(np.pad(values, 1, mode="edge")))
    skipped = np.pad(is_skipped, 1)
    return (steps[:-1] * skipped[2:] + steps[1:] * skipped[:-2]) * ~is_skipped


def _rise_to_walls(values: Array, distance: Array, short_of_wall: Array) -> Array:
    """Up to a wall, a value may go on rising at twice the slope on its smoother side."""
    slopes = np.abs(np.diff(values)) / np.maximum(np.diff(distance), np.finfo(float).eps)
    return 2 * short_of_wall * np.minimum(np.append(slopes, 0), np.append(0, slopes))
