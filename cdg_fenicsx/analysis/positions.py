"""The loads of a moving case at each of its positions, without what has left the plate."""

import numpy as np

from cdg_fenicsx.discrete.integration.footprint import missing_share
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.mesh.locate import locate
from cdg_fenicsx.mesh.plate_mesh import PlateMesh
from cdg_fenicsx.model.loads import Load, PatchLoad, PointLoad, Pressure
from cdg_fenicsx.model.varying_cases import Moving
from cdg_fenicsx.parallel import anywhere

_LEAST_SHARE = 1e-6  # of a patch: less on the plate comes from round-off in its place


def loads_by_position(moving: Moving, mesh: PlateMesh) -> list[list[Load]]:
    """List what acts on the plate at each position. Collective."""
    _, places = moving.stops()
    by_position = [
        [part for load in moving.loads_at(place) for part in _on_plate(load, mesh)]
        for place in places.tolist()
    ]
    staying = sum(not isinstance(load, PatchLoad | PointLoad) for load in moving.loads)
    if all(len(loads) == staying for loads in by_position):
        raise InputError("its loads miss the plate at every position; `at` counts from the path")
    return by_position


def _on_plate(load: Load, mesh: PlateMesh) -> list[Load]:
    if isinstance(load, PointLoad):
        hits = locate(mesh, np.array([load.at], float), None)
        return [load] if anywhere(mesh.comm, len(hits.cells) > 0) else []
    if isinstance(load, PatchLoad) and (missing := missing_share(mesh, load.footprint)):
        return [_as_pressure(load)] if missing < 1 - _LEAST_SHARE else []
    return [load]


def _as_pressure(patch: PatchLoad) -> Pressure:
    """State a patch as a formula, which acts only where there is plate."""
    shape = patch.footprint
    x, y = (f"({axis} - {float(centre)!r})" for axis, centre in zip("xy", shape.at, strict=True))
    a, b = shape.half_widths
    if shape.size is None:
        within, divisor = f"{x}^2 + {y}^2 < {a * a!r}", 4
    else:
        within, divisor = f"-{a!r} < {x} < {a!r} and -{b!r} < {y} < {b!r}", 3
    # The second moments of the area are A a² and A b² over that divisor.
    pressure = repr(patch.force / shape.area)
    for moment, offset, half_width in zip(patch.moment, (x, y), (a, b), strict=True):
        if moment:
            pressure += f" + {divisor * float(moment) / (shape.area * half_width**2)!r} * {offset}"
    return Pressure(f"({pressure}) * ({within})")
