"""A plate and a method on one mesh: the data that the compiled forms read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from cdg_fenicsx import jit
from cdg_fenicsx.discrete.contact_rows import ContactRows, contact_rows, stacked
from cdg_fenicsx.discrete.edge_values import EdgeRule
from cdg_fenicsx.discrete.penalty import penalty_on, sufficient_penalty
from cdg_fenicsx.discrete.rigidity import rigidity_of
from cdg_fenicsx.discrete.space import Space
from cdg_fenicsx.discrete.supports.base import Equilibrium, Springs, Support
from cdg_fenicsx.discrete.supports.placement import edges_under, settlements, supports_on
from cdg_fenicsx.errors import InputError
from cdg_fenicsx.forms.blocks import Blocks, Variant, blocks
from cdg_fenicsx.forms.methods import METHODS
from cdg_fenicsx.forms.terms import EDGES
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.distribute import global_numbers
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import Array, anywhere
from cdg_fenicsx.solvers.problem import HOLDING, Constraints

type Values = dict[ufl.core.expr.Expr, fem.Function | fem.Constant]


@dataclass(frozen=True)
class FormData:
    """A method's blocks, with values for their placeholders."""

    blocks: Blocks
    values: Values


class Discretisation:
    """Everything that depends on the mesh and the degree, short of matrices.

    `degree` overrides the method's, for multigrid levels and error estimates.
    """

    def __init__(self, plate: Plate, method: Method, degree: int | None = None) -> None:
        self.plate, self.method, self.scheme = plate, method, METHODS[method.name]
        self.mesh, self.comm = mesh, _ = plate.mesh, plate.mesh.comm
        self.degree = degree or method.degree
        lag = 1 if method.lifting_degree is None else method.degree - int(method.lifting_degree)
        self.space = Space(mesh, self.degree)
        self._edge_rule: EdgeRule | None = None
        self.rigidity = rigidity_of(mesh, plate.material, self.degree)
        self.supports = supports_on(self.space, plate, self.rigidity)
        self.bed = self.supports.bed
        self.beams = self.supports.beams
        self.deflection_held = edges_under(mesh, (s for s in self.supports if s.holds_deflection))
        self.slope_held = edges_under(mesh, (s for s in self.supports if s.holds_slope))
        self.held = self.space.on_edges(self.deflection_held)
        self.given = settlements(self.space, self.supports)
        self.hinged = edges_under(mesh, (s for s in self.supports if s.frees_slope))
        self.two_sided = ~mesh.boundary & ~self.slope_held & ~self.hinged
        self.areas, self.lengths = sizes = geometry.sizes(mesh)
        bound = sufficient_penalty(
            mesh, self.scheme.penalises, self.degree, self.rigidity, sizes, self.two_sided
        )
        self.penalty = penalty_on(mesh, method.penalty, bound)
        self.variant = Variant(
            method=method.name,
            geometry=mesh.dolfinx.ufl_domain().ufl_coordinate_element(),
            degree=self.degree,
            lifting_degree=max(self.degree - min(lag, 2), 0),
            varying_rigidity=self.rigidity.nodal is not None,
            closed_form=mesh.order == 1 and method.formulation == "condensed",
            anisotropic=not self.rigidity.is_isotropic,
        )
        if lag > 2 and blocks(replace(self.variant, closed_form=False)).liftings:
            raise InputError(
                f"lifting_degree must be at least {method.degree - 2} for {method.name} of degree "
                f"{method.degree}, so that the liftings' space holds the Hessian"
            )

    @property
    def edges(self) -> Array:
        """The half-edges of the paper's E⁰."""
        return self.two_sided | self.slope_held

    @cached_property
    def springs(self) -> dict[Support, Springs]:
        """What the supports add to the operator. The first use is collective."""
        asked = {support: support.springs() for support in self.supports}
        return {support: springs for support, springs in asked.items() if springs is not None}

    @cached_property
    def slope_resisted(self) -> Array:
        """The half-edges across which the plate cannot turn freely. The first use is collective."""
        resisted = self.slope_held.copy()
        for springs in self.springs.values():
            if springs.turning_edges is not None:
                resisted |= springs.turning_edges
        return resisted

    def is_bedded(self, cells: Array) -> bool:
        """Tell whether springs resist every rigid motion of the marked local cells. Collective."""
        owned = cells[: self.mesh.owned]
        bedded = [s.bedded_cells for s in self.springs.values() if s.bedded_cells is not None]
        return any(anywhere(self.comm, owned & marked) for marked in bedded)

    @cached_property
    def penalty_suffices(self) -> bool:
        """Whether η reaches the sufficient value on every edge."""
        short = self.penalty.values < (1 - 1e-9) * self.penalty.sufficient
        return not anywhere(self.comm, (short & self.edges)[: self.mesh.owned])

    @property
    def surely_coercive(self) -> bool:
        """Whether theory alone shows the form to be coercive."""
        simple = self.mesh.order == 1 and self.rigidity.nodal is None
        return not self.scheme.symmetric or (
            (simple and self.scheme.any_penalty) or (self.mesh.order == 1 and self.penalty_suffices)
        )

    @cached_property
    def contacts(self) -> ContactRows:
        """The rows of edges and columns. The first use is collective."""
        return contact_rows(self.space, self.held, self.given, self.supports)

    @cached_property
    def area_rows(self) -> dict[Support, Constraints]:
        """The rows of the supports that act over an area. The first use is collective."""
        asked = {support: support.area_rows(self.held, self.given) for support in self.supports}
        return {support: rows for support, rows in asked.items() if rows is not None}

    @cached_property
    def constraints(self) -> Constraints:
        """All rows of E. Each rank has its share of `contacts`, and then its `area_rows`."""
        return stacked(self.contacts.constraints, list(self.area_rows.values()))

    @cached_property
    def has_contact(self) -> bool:
        """Whether any row has a state to find, as stick or slip. The first use is collective."""
        rows = self.constraints
        bounded = np.isfinite(rows.lower) | np.isfinite(rows.upper)
        return anywhere(self.comm, bounded & (rows.lower < rows.upper))

    @property
    def is_linear(self) -> bool:
        """Whether solutions for different loads add up. The first use is collective."""
        return not self.has_contact

    def holding_rows(self, state: Equilibrium) -> Array:
        """Mark this rank's rows of E that resist small motions about a solved state. Collective.

        Within the contact with a rigid obstacle, the nodes that miss it by a hair hold too.
        """
        holding = [(state.lines == HOLDING)[self.contacts.constraints.own]]
        for support, rows in self.area_rows.items():
            touching = self.space.nodal_sum(np.greater(support.touching(state), 0))  # type: ignore[arg-type]
            in_contact = rows.nodal & (rows.values(self.space.vector(touching)) > 0)
            holding.append(in_contact | (state.area[support][1] == HOLDING))
        return np.concatenate(holding) & (self.constraints.lower < self.constraints.upper)

    def edge_rule(self, degree: int) -> EdgeRule:
        """Return the rule on all half-edges. The last one is kept."""
        if self._edge_rule is None or self._edge_rule.degree != degree:
            self._edge_rule = EdgeRule(self.mesh, degree)
        return self._edge_rule

    def form_data(self, penalty: Array | None = None, *, closed_form: bool = False) -> FormData:
        """Return the method with its data, or a variant with another η or in closed form."""
        chosen = blocks(replace(self.variant, closed_form=closed_form or self.variant.closed_form))
        eta = self.penalty.values if penalty is None else penalty
        per_cell = np.column_stack([self.rigidity.peak, self.areas, eta, self.lengths])
        values: Values = {chosen.cell_data: self._cellwise(chosen.cell_data, per_cell)}
        if (rigidity := self.rigidity).is_isotropic:
            values[chosen.poisson] = fem.Constant(self.mesh.dolfinx, rigidity.shape[0, 1])
        else:
            values[chosen.roots] = self._cellwise(chosen.roots, rigidity.roots)
        if rigidity.nodal is not None:
            values[chosen.rigidity] = self._cellwise(chosen.rigidity, rigidity.nodal)
        return FormData(chosen, values)

    def compile(self, form: ufl.Form, spaces: list[fem.FunctionSpace], values: Values) -> fem.Form:
        return jit.bind(self.comm, form, spaces, self._domains, values)

    def _cellwise(self, like: ufl.Coefficient, values: Array) -> fem.Function:
        function = fem.Function(fem.functionspace(self.mesh.dolfinx, like.ufl_element()))
        dofmap = function.function_space.dofmap
        function.x.array.reshape(-1, dofmap.bs)[dofmap.list.ravel()] = values.reshape(-1, dofmap.bs)
        return function

    @cached_property
    def _domains(self) -> dict[fem.IntegralType, list[tuple[int, Array]]]:
        """List each edge of E⁰ once: the cell with the lower global index takes it."""
        mesh = self.mesh
        mesh.dolfinx.topology.create_entity_permutations()
        numbers, twins = global_numbers(mesh, 2), mesh.twins[: mesh.owned]
        mine = self.two_sided[: mesh.owned] & (numbers[: mesh.owned, None] < numbers[twins // 3])
        pairs = np.column_stack([*np.nonzero(mine), *np.divmod(twins[mine], 3)])
        singles = np.argwhere(self.slope_held[: mesh.owned])
        return {
            fem.IntegralType.cell: [(-1, np.arange(mesh.owned, dtype=np.int32))],
            fem.IntegralType.interior_facet: [(EDGES, pairs.astype(np.int32).ravel())],
            fem.IntegralType.exterior_facet: [(EDGES, singles.astype(np.int32).ravel())],
        }
