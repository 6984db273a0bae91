"""Products of a form's blocks with a vector, assembled without a matrix."""

from functools import cache

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from cdg_fenicsx.discrete.discretisation import Discretisation, FormData
from cdg_fenicsx.forms.blocks import Blocks
from cdg_fenicsx.parallel import Array

BATCH = 4096  # cells or edges that are packed at a time, which keeps the temporary array small


@cache
def primal_action(blocks: Blocks) -> ufl.Form:
    """Return A₀ u, for the u in `blocks.deflection`."""
    return _on_deflection(blocks, blocks.primal)


@cache
def coupling_action(blocks: Blocks) -> ufl.Form:
    """Return B u, for the first lifting."""
    return _on_deflection(blocks, blocks.liftings[0].coupling)


@cache
def transpose_action(blocks: Blocks) -> ufl.Form:
    """Return Bᵀ r, for the first lifting and the r in `blocks.tensor`."""
    return ufl.action(ufl.adjoint(blocks.liftings[0].coupling), blocks.tensor)


@cache
def mass_action(blocks: Blocks, number: int) -> ufl.Form:
    """Return M r, for the lifting of this number."""
    return ufl.action(blocks.liftings[number].mass, blocks.tensor)


def _on_deflection(blocks: Blocks, block: ufl.Form) -> ufl.Form:
    """Put the deflection in the place of a block's trial function."""
    integrals = []
    for integral in block.integrals():
        # FFCx takes a coefficient at the point of a one-point rule for a constant, and reuses that
        # value in the kernel's other rules. Two points keep the deflection's slope varying.
        if integral.metadata().get("quadrature_degree") == 1:
            integral = integral.reconstruct(metadata={"quadrature_degree": 2})
        integrals.append(integral)
    form = ufl.Form(integrals)
    return ufl.replace(form, {form.arguments()[1]: blocks.deflection})


class Action:
    """A compiled linear form, as a map from its coefficient `unknown` in `source` to `target`.

    DOLFINx packs all coefficients cell by cell before it assembles, which takes longer than the
    assembly. So the data is packed once, and only the unknown anew for each product.
    """

    def __init__(
        self,
        discrete: Discretisation,
        data: FormData,
        form: ufl.Form,
        unknown: ufl.Coefficient,
        source: fem.FunctionSpace,
        target: fem.FunctionSpace,
    ) -> None:
        self.comm = discrete.comm
        self.function = fem.Function(source)
        self.form = discrete.compile(form, [target], {**data.values, unknown: self.function})
        self.sums = fem.Function(target).x

        # Packing a function whose values are its own indices shows which entry goes where.
        self.function.x.array[:] = np.arange(len(self.function.x.array))
        self.packed = fem.pack_coefficients(self.form)
        self.slots = []  # views of where the unknown goes, with the indices that go there
        for (kind, _), packed in self.packed.items():
            sides = 2 if kind == fem.IntegralType.interior_facet else 1
            rows = packed.reshape(-1, sides * packed.shape[1])
            slot = rows[:, : sides * source.element.space_dimension]  # the unknown comes first
            self.slots.append((slot, slot.astype(np.int32)))

    def __call__(self, owned: Array) -> PETSc.Vec:
        """Return the product with the vector that has these owned entries. Collective."""
        values = self.function.x.array
        values[: len(owned)] = owned
        self.function.x.scatter_forward()
        for slot, indices in self.slots:
            for start in range(0, len(indices), BATCH):
                slot[start : start + BATCH] = values.take(indices[start : start + BATCH])
        self.sums.array[:] = 0.0
        fem.assemble_vector(self.sums.array, self.form, coeffs=self.packed)
        return PETSc.Vec().createWithArray(owned_sums(self.sums), comm=self.comm)


def owned_sums(vector: dolfinx.la.Vector) -> Array:
    """Return the ranks' sums in the owned entries. A view would keep two communicators in use."""
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[: vector.block_size * vector.index_map.size_local].copy()
