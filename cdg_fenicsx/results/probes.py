"""The results at points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.parallel import Array, together
from cdg_fenicsx.results.quantities import QUANTITIES, Quantity, Values, apply_formulas
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.results.singular import Singularity, nearest
from cdg_fenicsx.values import Point, as_point

# Within just under half a cell of a singular point, a probe is marked as unbounded. The middle of
# an edge from that point is then outside, whatever the round-off.
UNBOUNDED_WITHIN = 0.499
_HITS_AT_ONCE = 64  # each hit's cell is evaluated at the points of all, so the cost is its square


@dataclass(frozen=True)
class Probe:
    """The results at a point. On an edge or vertex they are the mean of the cells there.

    Tensors are (xx, yy, xy). `shear` needs degree 3, and the stresses a thickness. Stress is
    that of the face towards which positive load pushes. `unbounded` names the quantities that
    have no limit at or right beside the point, and `cause` says what lies there.
    `design_moments` are Wood and Armer's.

    With loads in the plane it has their `membrane` force and `displacement`, and the `top_stress`
    of the other face. `von_mises` is then the greater of the two faces', and `membrane_stress` and
    `bending_stress` are the two parts of `stress`. All this holds at large deflection too.
    """

    at: tuple[float, float]
    deflection: float
    slope: tuple[float, float]
    moment: tuple[float, float, float]
    principal_moments: tuple[float, float]
    shear: tuple[float, float] | None = None
    stress: tuple[float, float, float] | None = None
    von_mises: float | None = None
    bed_pressure: float | None = None
    unbounded: tuple[str, ...] = ()
    cause: str | None = None
    design_moments: dict[str, float] = field(default_factory=dict, hash=False)
    membrane: tuple[float, float, float] | None = None
    displacement: tuple[float, float] | None = None
    top_stress: tuple[float, float, float] | None = None
    membrane_stress: tuple[float, float, float] | None = None
    bending_stress: tuple[float, float, float] | None = None


def probes_of(
    response: Response, points: Sequence[Point], singular: list[Singularity]
) -> list[Probe]:
    """Evaluate every quantity at the points. Collective."""
    places = [as_point(point, "a probe") for point in points]
    values = values_at(response, np.reshape(places, (-1, 2)))
    probes = []
    for i, at in enumerate(places):
        causes = {
            name: point.cause
            for name in response.names
            if (point := nearest(singular, complex(*at), name, UNBOUNDED_WITHIN))
        }
        cause = next(iter(causes.values()), None)
        probes.append(Probe(at, **_attributes(values, i), unbounded=tuple(causes), cause=cause))
    return probes


def values_of(probes: Sequence[Probe]) -> Values:
    """Return the quantities that the probes have, in the shape (components, probes)."""
    scalars = [scalars_of(probe) for probe in probes]
    return {
        name: np.array([[of_probe[key] for of_probe in scalars] for key in quantity.keys])
        for name, quantity in QUANTITIES.items()
        if quantity.keys[0] in scalars[0]
    }


def with_values(probe: Probe, values: Values, index: int) -> Probe:
    """Give a probe other numbers: one column of `values`, which are shaped as by `values_of`."""
    return replace(probe, **_attributes(values, index))


def _attributes(values: Values, index: int) -> dict[str, Any]:
    return {name: _as_attribute(QUANTITIES[name], values[name][:, index]) for name in values}


def values_at(response: Response, places: Array) -> Values:
    """Return every quantity in the shape (components, places), averaged over the cells there."""
    mesh = response.discrete.mesh
    hits = locate(mesh, places, "the probe")
    sums = {
        name: np.zeros((len(QUANTITIES[name].components), len(places)))
        for name in response.names
        if QUANTITIES[name].formula is None
    }
    with together(mesh.comm):
        for first in range(0, len(hits.cells), _HITS_AT_ONCE):
            batch = slice(first, first + _HITS_AT_ONCE)
            values = response.at(hits.cells[batch], hits.coordinates[batch])
            for name, total in sums.items():
                in_own_cell = np.einsum("icc->ci", values[name])
                np.add.at(total.T, hits.points[batch], in_own_cell * hits.shares[batch, None])
    means = {name: mesh.comm.allreduce(total) for name, total in sums.items()}
    return apply_formulas(means, response.names)


def _as_attribute(quantity: Quantity, components: Array) -> Any:  # noqa: ANN401
    """Return a quantity's components at one point as a number, a tuple or a dictionary."""
    numbers = components.tolist()
    if quantity.probed_by_suffix:
        return dict(zip((part.suffix for part in quantity.components), numbers, strict=True))
    return numbers[0] if len(numbers) == 1 else tuple(numbers)


def scalars_of(probe: Probe) -> dict[str, float]:
    """Return a probe's numbers under the keys of the extremes, such as `moment_xx`."""
    scalars: dict[str, float] = {}
    for name, quantity in QUANTITIES.items():
        value = getattr(probe, name)
        if value is not None:
            numbers = (
                list(value.values()) if quantity.probed_by_suffix else np.ravel(value).tolist()
            )
            scalars.update(zip(quantity.keys, numbers, strict=True))
    return scalars


def probe_warnings(probes: Iterable[Probe]) -> list[str]:
    """Warn once of each probe whose moments or membrane forces depend on the mesh."""
    causes = {}
    for probe in probes:
        of_bending = ["moments", "stresses", "shear forces"] if "moment" in probe.unbounded else []
        names = [*of_bending, "membrane forces"] if "membrane" in probe.unbounded else of_bending
        if names:
            *others, last = names if of_bending else ["stresses", *names]
            causes[probe.at] = f"{probe.cause}, where {', '.join(others)} and {last}"
    return [
        f"the probe at {place(at)} lies within half a cell of a {cause} are unbounded. Its values "
        "of those depend on the mesh"
        for at, cause in causes.items()
    ]
