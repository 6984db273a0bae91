"""The table of the quantities that a solution has at each point of the plate.

Probes, extremes, envelopes, fields, figures, the summary and the report all read `QUANTITIES`.
A new quantity needs an entry there, and an attribute of its name in `probes.Probe`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Flag, auto
from functools import cached_property, partial
from typing import Literal, Protocol

import numpy as np

from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.mesh.plate_mesh import Cells
from cdg_fenicsx.model import dimensions
from cdg_fenicsx.model.dimensions import Dimension
from cdg_fenicsx.model.fields import Field
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.results.bending import (
    Bending,
    divergence,
    principal_ceiling,
    principal_values,
    von_mises,
    von_mises_ceiling,
    wood_armer,
    wood_armer_ceiling,
)
from cdg_fenicsx.results.wedge import MOMENTS, SHEAR

type Values = dict[str, Array]  # by the name of a quantity; the first axis is its components


class DataSampler(Protocol):
    """Evaluates one of the user's fields at the points at which a quantity is wanted."""

    def __call__(self, field: Field, what: str, *, positive: bool = False) -> Array:
        """`what` names the field in errors. `positive` says that it must be above zero."""


class Shown(Flag):
    """Where a quantity appears, beyond the probes, extremes, fields and maps that have them all."""

    NOWHERE_ELSE = 0
    RANGE_TABLE = auto()
    ENVELOPE_TABLE = auto()
    ENVELOPE_MAPS = auto()
    MODE_FIELDS = auto()


@dataclass(frozen=True)
class Component:
    """One number of a quantity.

    Attributes:
        suffix: Follows the quantity's name in keys like `moment_xx`. It is empty for a scalar.
        label: For titles and menus.
        design_end: The end of its envelope that design needs, if it needs only one.
    """

    suffix: str
    label: str
    design_end: Literal["min", "max"] | None = None


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """One row of the table. Exactly one of `polynomial`, `law` and `formula` computes it.

    Attributes:
        name: Its name among the fields, and its attribute in a probe.
        components: In the order of the first axis of its values.
        dimension: That of its unit.
        polynomial: Gives it at the nodes of some cells, from which it is interpolated.
        source: The quantity, higher in the table, from which `law` or `formula` starts.
        plane_source: With forces in the plane, its components follow those of `source`.
        law: Gives it from its source and the plate's data. Data may jump between cells, so on
            an edge the law is applied in each cell, and the results are averaged.
        formula: Gives it from its source alone. On an edge it is applied to the averaged source.
        ceiling: Bounds a component of the formula, as in `bending.py`, for the search of patterns.
        is_available: Tells whether a plate and a degree can give it.
        adds_over_cases: Whether, on a linear plate, its value under a sum of load cases is always
            the sum of its values.
        unbounded_from: The least severity of a singular point at which it has no limit.
        probed_by_suffix: Whether a probe holds it as a dictionary, rather than as a tuple.
        palette: The colours of its maps. In "signed" ones, zero is white.
        shown: The tables and maps that list it without being asked.
    """

    name: str
    components: tuple[Component, ...]
    dimension: Dimension
    polynomial: Callable[[Bending, Discretisation, Cells], Array] | None = None
    source: str | None = None
    plane_source: str | None = None
    law: Callable[[Array, Discretisation, DataSampler], Array] | None = None
    formula: Callable[[Array], Array] | None = None
    ceiling: Callable[[int, int, Array, Array], Array] | None = None
    is_available: Callable[[Discretisation], bool] = lambda discrete: True
    adds_over_cases: bool
    unbounded_from: int | None = None
    probed_by_suffix: bool = False
    palette: Literal["signed", "sequential", "earth"] = "signed"
    shown: Shown = Shown.NOWHERE_ELSE

    @property
    def keys(self) -> list[str]:
        """The key of each component, such as `moment_xx`."""
        return [f"{self.name}_{part.suffix}".rstrip("_") for part in self.components]

    @property
    def sources(self) -> tuple[str, ...]:
        """Those of `source` and `plane_source` that it has."""
        return tuple(name for name in (self.source, self.plane_source) if name)

    @property
    def lineage(self) -> list[str]:
        """Its own name, then those of its sources, and so on down to the polynomials."""
        return [
            self.name,
            *(name for source in self.sources for name in QUANTITIES[source].lineage),
        ]

    @cached_property
    def follows_membrane(self) -> bool:
        """Whether it is unbounded where the forces in the plane are."""
        return "membrane" in self.lineage

    @property
    def family(self) -> str:
        """The quantity whose scale it shares: "moment" for the principal moments, say."""
        if self.source is None or self.formula is None:
            return self.name
        return QUANTITIES[self.source].family


def joined(values: Values, sources: Iterable[str]) -> Array:
    """Return the components of those sources that are among the values, one after the other."""
    first, *others = (values[name] for name in sources if name in values)
    return np.concatenate([first, *others]) if others else first


def _face_stress(side: int, sources: Array, discrete: Discretisation, sample: DataSampler) -> Array:
    """Return σ = N/t ± 6 M/t². The `side` 1 is the face towards which positive load pushes."""
    thickness = sample(discrete.plate.material.thickness, "thickness", positive=True)
    moment, membrane = sources[:3], sources[3:]
    of_bending = moment * (side * 6 / thickness**2)
    return of_bending + membrane / thickness if len(membrane) else of_bending


def _membrane_stress(membrane: Array, discrete: Discretisation, sample: DataSampler) -> Array:
    return membrane / sample(discrete.plate.material.thickness, "thickness", positive=True)


def _has_both_stresses(discrete: Discretisation) -> bool:
    return _has_stress(discrete) and _has_membrane(discrete)


def _membrane(bending: Bending, discrete: Discretisation, cells: Cells) -> Array:
    assert discrete.membrane is not None
    return discrete.membrane.forces[:, cells]


def _displacement(bending: Bending, discrete: Discretisation, cells: Cells) -> Array:
    assert discrete.membrane is not None
    return discrete.membrane.displacement[:, discrete.space.dofs[cells]]


def _has_membrane(discrete: Discretisation) -> bool:
    return discrete.membrane is not None


def _bed_pressure(deflection: Array, discrete: Discretisation, sample: DataSampler) -> Array:
    bed = discrete.bed
    assert bed is not None
    modulus = np.maximum(sample(bed.stated.stiffness, "foundation stiffness"), 0)
    return bed.law(modulus, deflection - sample(bed.stated.gap, "foundation gap"))


def _has_stress(discrete: Discretisation) -> bool:
    """A bending matrix does not say how the stress is spread through the thickness."""
    material = discrete.plate.material
    return material.thickness is not None and material.bending is None


_TABLE = (
    Quantity(
        name="deflection",
        components=(Component("", "Deflection"),),
        dimension=dimensions.DEFLECTION,
        polynomial=lambda bending, discrete, cells: bending.deflection[None],
        adds_over_cases=True,
        palette="sequential",
        shown=Shown.RANGE_TABLE | Shown.ENVELOPE_TABLE | Shown.ENVELOPE_MAPS | Shown.MODE_FIELDS,
    ),
    Quantity(
        name="slope",
        components=(Component("x", "Slope along x"), Component("y", "Slope along y")),
        dimension=dimensions.SLOPE,
        polynomial=lambda bending, discrete, cells: bending.slope,
        adds_over_cases=True,
        shown=Shown.MODE_FIELDS,
    ),
    Quantity(
        name="moment",
        components=(
            Component("xx", "Moment xx"),
            Component("yy", "Moment yy"),
            Component("xy", "Twisting moment xy"),
        ),
        dimension=dimensions.MOMENT_PER_LENGTH,
        polynomial=lambda bending, discrete, cells: bending.moment,
        adds_over_cases=True,
        unbounded_from=MOMENTS,
        shown=Shown.RANGE_TABLE | Shown.ENVELOPE_MAPS | Shown.MODE_FIELDS,
    ),
    Quantity(
        name="principal_moments",
        components=(
            Component("1", "Greater principal moment", "max"),
            Component("2", "Lesser principal moment", "min"),
        ),
        dimension=dimensions.MOMENT_PER_LENGTH,
        source="moment",
        formula=principal_values,
        ceiling=principal_ceiling,
        adds_over_cases=False,
        unbounded_from=MOMENTS,
        shown=Shown.ENVELOPE_MAPS,
    ),
    Quantity(
        name="shear",
        components=(Component("x", "Shear force x"), Component("y", "Shear force y")),
        dimension=dimensions.FORCE_PER_LENGTH,
        polynomial=lambda bending, discrete, cells: divergence(discrete, bending.moment, cells),
        is_available=lambda discrete: discrete.degree >= 3,
        adds_over_cases=True,
        unbounded_from=SHEAR,
        shown=Shown.ENVELOPE_MAPS,
    ),
    Quantity(
        name="membrane",
        components=(
            Component("xx", "Membrane force xx"),
            Component("yy", "Membrane force yy"),
            Component("xy", "Membrane force xy"),
        ),
        dimension=dimensions.FORCE_PER_LENGTH,
        polynomial=_membrane,
        is_available=_has_membrane,
        adds_over_cases=True,
        shown=Shown.RANGE_TABLE | Shown.ENVELOPE_TABLE | Shown.ENVELOPE_MAPS,
    ),
    Quantity(
        name="displacement",
        components=(
            Component("x", "Displacement along x"),
            Component("y", "Displacement along y"),
        ),
        dimension=dimensions.DEFLECTION,
        polynomial=_displacement,
        is_available=_has_membrane,
        adds_over_cases=True,
        shown=Shown.RANGE_TABLE,
    ),
    Quantity(
        name="stress",
        components=(
            Component("xx", "Stress xx"),
            Component("yy", "Stress yy"),
            Component("xy", "Stress xy"),
        ),
        dimension=dimensions.STRESS,
        source="moment",
        plane_source="membrane",
        law=partial(_face_stress, 1),
        is_available=_has_stress,
        adds_over_cases=True,
        unbounded_from=MOMENTS,
    ),
    Quantity(
        name="top_stress",
        components=(
            Component("xx", "Stress xx on the top face"),
            Component("yy", "Stress yy on the top face"),
            Component("xy", "Stress xy on the top face"),
        ),
        dimension=dimensions.STRESS,
        source="moment",
        plane_source="membrane",
        law=partial(_face_stress, -1),
        is_available=_has_both_stresses,
        adds_over_cases=True,
        unbounded_from=MOMENTS,
    ),
    Quantity(
        name="membrane_stress",
        components=(
            Component("xx", "Membrane stress xx"),
            Component("yy", "Membrane stress yy"),
            Component("xy", "Membrane stress xy"),
        ),
        dimension=dimensions.STRESS,
        source="membrane",
        law=_membrane_stress,
        is_available=_has_both_stresses,
        adds_over_cases=True,
        shown=Shown.RANGE_TABLE,
    ),
    Quantity(
        name="bending_stress",
        components=(
            Component("xx", "Bending stress xx"),
            Component("yy", "Bending stress yy"),
            Component("xy", "Bending stress xy"),
        ),
        dimension=dimensions.STRESS,
        source="moment",
        law=partial(_face_stress, 1),
        is_available=_has_both_stresses,
        adds_over_cases=True,
        unbounded_from=MOMENTS,
        shown=Shown.RANGE_TABLE,
    ),
    Quantity(
        name="von_mises",
        components=(Component("", "Von Mises stress", "max"),),
        dimension=dimensions.STRESS,
        source="stress",
        plane_source="top_stress",
        formula=von_mises,
        ceiling=von_mises_ceiling,
        is_available=lambda discrete: (
            _has_stress(discrete) and discrete.plate.material.is_isotropic
        ),
        adds_over_cases=False,
        unbounded_from=MOMENTS,
        shown=Shown.RANGE_TABLE | Shown.ENVELOPE_MAPS,
    ),
    Quantity(
        name="bed_pressure",
        components=(Component("", "Bed pressure"),),
        dimension=dimensions.PRESSURE,
        source="deflection",
        law=_bed_pressure,
        is_available=lambda discrete: discrete.bed is not None,
        adds_over_cases=False,  # a gap would be counted once for each case
        palette="earth",
        shown=Shown.ENVELOPE_TABLE | Shown.ENVELOPE_MAPS,
    ),
    Quantity(
        name="design_moments",
        components=(
            Component("bottom_x", "Design moment, bottom bars along x", "max"),
            Component("bottom_y", "Design moment, bottom bars along y", "max"),
            Component("top_x", "Design moment, top bars along x", "min"),
            Component("top_y", "Design moment, top bars along y", "min"),
        ),
        dimension=dimensions.MOMENT_PER_LENGTH,
        source="moment",
        formula=wood_armer,
        ceiling=wood_armer_ceiling,
        adds_over_cases=False,
        unbounded_from=MOMENTS,
        probed_by_suffix=True,
        shown=Shown.ENVELOPE_TABLE | Shown.ENVELOPE_MAPS,
    ),
)
QUANTITIES = {quantity.name: quantity for quantity in _TABLE}


@dataclass(frozen=True)
class Scalar:
    """One component of one quantity: what a key of the extremes, or a map, stands for."""

    quantity: Quantity
    index: int

    @property
    def component(self) -> Component:
        return self.quantity.components[self.index]

    @property
    def dimension(self) -> Dimension:
        return self.quantity.dimension

    def of(self, values: Values) -> Array:
        return values[self.quantity.name][self.index]


SCALARS = {
    key: Scalar(quantity, index) for quantity in _TABLE for index, key in enumerate(quantity.keys)
}


def keys_shown_in(place: Shown) -> list[str]:
    """List the keys of the components that a table or a set of maps shows."""
    return [key for key, scalar in SCALARS.items() if place in scalar.quantity.shown]


def with_sources(names: Iterable[str], discrete: Discretisation) -> list[Quantity]:
    """List the named quantities and all that a plate computes them from, sources first."""
    return [quantity for quantity in _lineages(names) if quantity.is_available(discrete)]


def _lineages(names: Iterable[str]) -> list[Quantity]:
    needed = {ancestor for name in names for ancestor in QUANTITIES[name].lineage}
    return [quantity for name, quantity in QUANTITIES.items() if name in needed]


def apply_laws(
    polynomials: Values, names: Iterable[str], discrete: Discretisation, sample: DataSampler
) -> Values:
    """Add to the polynomials' values at some points what the named quantities need of the laws."""
    values = dict(polynomials)
    for quantity in with_sources(names, discrete):
        if quantity.law:
            values[quantity.name] = quantity.law(joined(values, quantity.sources), discrete, sample)
    return values


def apply_formulas(sources: Values, names: list[str]) -> Values:
    """Return the named quantities, given the values of the polynomials and the laws."""
    values = dict(sources)
    for quantity in _lineages(names):
        if quantity.formula:
            values[quantity.name] = quantity.formula(joined(values, quantity.sources))
    return {name: values[name] for name in names}
