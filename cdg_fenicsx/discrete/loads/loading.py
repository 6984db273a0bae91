"""All the loads of a plate together."""

from typing import Any

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.doubt import Doubt
from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.discrete.loads.areas import Patches, Pressures, Weights
from cdg_fenicsx.discrete.loads.base import Loads
from cdg_fenicsx.discrete.loads.lines import LineLoads
from cdg_fenicsx.discrete.loads.points import PointLoads
from cdg_fenicsx.discrete.loads.temperature import Temperatures
from cdg_fenicsx.model.loads import (
    LineLoad,
    PatchLoad,
    PointLoad,
    Pressure,
    SelfWeight,
    TemperatureDifference,
)
from cdg_fenicsx.parallel import Array, total

KINDS: dict[type, type[Loads[Any]]] = {
    Pressure: Pressures,
    SelfWeight: Weights,
    TemperatureDifference: Temperatures,
    PatchLoad: Patches,
    LineLoad: LineLoads,
    PointLoad: PointLoads,
}


class Loading:
    """The plate's loads, integrated. `vector` is their work on each local basis function."""

    def __init__(self, discrete: Discretisation) -> None:
        self.mesh, space = mesh, _ = discrete.mesh, discrete.space
        self.kinds = [
            placed(discrete, own)
            for kind, placed in KINDS.items()
            if (own := [load for load in discrete.plate.loads if isinstance(load, kind)])
        ]
        nodes = space.dofs[: mesh.owned].ravel()
        sums = (np.bincount(nodes, loads.work.ravel(), space.local) for loads in self.kinds)
        self.vector: Array = space.accumulate(sum(sums, np.zeros(space.local)))
        free = [loads.free_moments for loads in self.kinds if loads.free_moments is not None]
        self.free_moments: Array | None = np.sum(free, axis=0) if free else None
        self.magnitude = total(mesh.comm, np.abs(self.vector[: space.owned]))

    def disturb(self, imbalance: Imbalance) -> None:
        for loads in self.kinds:
            loads.disturb(imbalance)

    def doubt(self) -> Doubt:
        missed = sum((loads.missed for loads in self.kinds), np.zeros(self.mesh.owned))
        advice = "state it as a formula with few jumps, a patch or a region"
        whole = max(self.magnitude, total(self.mesh.comm, missed))
        return Doubt.of(self.mesh, "the load", missed, whole, 1e-3, advice)


def load_vector(discrete: Discretisation) -> Array:
    """Return the load's work on each local basis function."""
    return Loading(discrete).vector
