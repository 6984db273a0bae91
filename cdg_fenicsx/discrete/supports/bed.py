"""A Winkler bed."""

import numpy as np

from cdg_fenicsx.discrete.doubt import Doubt
from cdg_fenicsx.discrete.imbalance import Imbalance
from cdg_fenicsx.discrete.integration.on_mesh import ROUGHLY, on_cells
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs, Support
from cdg_fenicsx.forms.blocks import data_exactness
from cdg_fenicsx.mesh import geometry, reference
from cdg_fenicsx.model.fields import Field, sample
from cdg_fenicsx.parallel import Array, anywhere, together, total


class Bed(Support):
    """Adds ∫ k u v. `modulus` is k at the points of the data's quadrature rule."""

    def __init__(self, space: Space, stated: Field) -> None:
        super().__init__(space, "foundation")
        self.stated = stated
        self.exactness = data_exactness(space.degree)
        self.points, _ = reference.cell_rule(self.exactness)
        with together(space.comm):
            self.modulus = sample(
                stated, self.mesh, self.points, geometry.ALL, "foundation stiffness", "not negative"
            )

    def pressure(self, deflection: Array) -> Array:
        """Return k u at the quadrature points, for u given at the local nodes."""
        table = reference.basis(self.space.degree, self.points)
        return self.modulus * (deflection[self.space.dofs] @ table)

    def springs(self) -> Springs:
        owned, table = slice(self.mesh.owned), reference.basis(self.space.degree, self.points)
        weights = self.modulus[owned] * geometry.volume_weights(self.mesh, self.exactness, owned)
        return Springs(
            self.space.cell_sum(weights @ (table[:, None] * table).reshape(-1, table.shape[1]).T)
        )

    def stops_motion(self, cells: Array) -> bool:
        return anywhere(self.mesh.comm, self.modulus[cells] > 0)

    def resist(self, imbalance: Imbalance, state: Equilibrium) -> None:
        imbalance.pressure -= self.pressure(state.deflection)

    def doubts(self, state: Equilibrium) -> list[Doubt]:
        mesh, owned, what = self.mesh, slice(self.mesh.owned), "foundation stiffness"
        seen = (self.modulus[owned] * geometry.volume_weights(mesh, self.exactness, owned)).sum(1)
        true = seen.copy()
        for cells, rule in on_cells(mesh, self.stated, self.space.degree, what, ROUGHLY):
            true[cells] = rule.sums(rule.values)
        whole = total(mesh.comm, np.maximum(true, seen))
        return [Doubt.of(mesh, f"the {what}", np.abs(true - seen), whole)]

    def reaction(self, state: Equilibrium) -> float:
        owned = slice(self.mesh.owned)
        weights = geometry.volume_weights(self.mesh, self.exactness, owned)
        return total(self.mesh.comm, self.pressure(state.deflection)[owned] * weights)
