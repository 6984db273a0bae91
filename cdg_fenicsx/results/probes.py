"""The results at points."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cdg_fenicsx.errors import place
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.parallel import together
from cdg_fenicsx.results.response import COMPONENTS, Response
from cdg_fenicsx.results.singular import Singularity, nearest
from cdg_fenicsx.values import Point, as_point


@dataclass(frozen=True)
class Probe:
    """The results at a point. On an edge or vertex they are the mean of the cells there.

    Tensors are (xx, yy, xy). `shear` needs degree 3, and the stresses a thickness. Stress is
    that of the face towards which positive load pushes. `unbounded` names the quantities that
    have no limit at or right beside the point, and `cause` says what lies there.
    `design_moments` are Wood and Armer's.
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


def probes_of(
    response: Response, points: Sequence[Point], singular: list[Singularity]
) -> list[Probe]:
    """Evaluate every quantity at the points. Collective."""
    places = [as_point(point, "a probe") for point in points]
    mesh = response.discrete.mesh
    hits = locate(mesh, np.reshape(places, (-1, 2)), "the probe")
    sums = {name: np.zeros((len(COMPONENTS[name]), len(places))) for name in response.names}
    with together(mesh.comm):
        for first in range(0, len(hits.cells), 64):
            batch = slice(first, first + 64)
            for name, values in response.at(hits.cells[batch], hits.coordinates[batch]).items():
                own = np.einsum("icc->ci", values) * hits.shares[batch, None]
                np.add.at(sums[name].T, hits.points[batch], own)
    found = response.completed({name: mesh.comm.allreduce(part) for name, part in sums.items()})
    columns: dict[str, list[Any]] = {
        name: values[0].tolist() if len(values) == 1 else list(map(tuple, values.T.tolist()))
        for name, values in found.items()
    }
    probes = []
    for i, at in enumerate(places):
        near = {n: p for n in response.names if (p := nearest(singular, complex(*at), n, 0.499))}
        cause = next((point.cause for point in near.values()), None)
        results = {name: column[i] for name, column in columns.items()}
        results["design_moments"] = dict(
            zip(COMPONENTS["design_moments"], results["design_moments"], strict=True)
        )
        probes.append(Probe(at, **results, unbounded=tuple(near), cause=cause))
    return probes


def probe_warnings(probes: Iterable[Probe]) -> list[str]:
    """Warn once of each probe whose moments depend on the mesh."""
    causes = {probe.at: probe.cause for probe in probes if "moment" in probe.unbounded}
    return [
        f"the probe at {place(at)} lies within half a cell of a {cause}, where moments, stresses "
        "and shear forces are unbounded. Its values of those depend on the mesh"
        for at, cause in causes.items()
    ]
