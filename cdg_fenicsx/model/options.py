"""The choice of discretisation and of solver."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

import dolfinx

from cdg_fenicsx.errors import InputError, unknown
from cdg_fenicsx.forms.methods import METHODS
from cdg_fenicsx.model.fields import Field, check
from cdg_fenicsx.model.loads import Load
from cdg_fenicsx.values import as_count, as_number

MAX_DEGREE = 6
MAX_MODES = 500
LOOSEST_TOLERANCE = 0.01
FORMULATIONS = ("condensed", "mixed")
LINEAR_SOLVERS = ("auto", "direct", "multigrid")
CONTACT_SOLVERS = ("auto", "dense", "sparse")
_ITERATIONS = {"pdfp-newton": 200, "pdfp": 2_000_000}  # each solver's default limit


@dataclass(frozen=True)
class Method:
    """How the plate is discretised.

    Attributes:
        name: "ip", "nipg", "wells-dung", "bassi-rebay" or "lcdg".
        degree: Of the deflection, from 2 to 6.
        penalty: The paper's η: a number, a field taken at each edge's midpoint, or facet tags
            that hold the values. Left out, a value that is safe on this mesh.
        lifting_degree: degree - 2 or, by default, degree - 1.
        formulation: "condensed" eliminates the liftings; "mixed" solves for them too.
    """

    name: str = "ip"
    _: KW_ONLY
    degree: int = 5
    penalty: Field | dolfinx.mesh.MeshTags | None = None
    lifting_degree: int | None = None
    formulation: str = "condensed"

    def __post_init__(self) -> None:
        if self.name not in METHODS:
            raise InputError(unknown("method", self.name, METHODS))
        if self.formulation not in FORMULATIONS:
            raise InputError(unknown("formulation", self.formulation, FORMULATIONS))
        # NumPy's integers would reach UFL's metadata and the summary's JSON.
        object.__setattr__(self, "degree", as_count(self.degree, "degree", 2, MAX_DEGREE))
        if self.lifting_degree is not None:
            as_count(
                self.lifting_degree, f"lifting_degree at degree {self.degree}", 0, self.degree - 1
            )
        if self.penalty is not None and not isinstance(self.penalty, dolfinx.mesh.MeshTags):
            check(self.penalty, "penalty", "positive")


@dataclass(frozen=True)
class Solver:
    """How the discrete problem is solved.

    Attributes:
        name: "pdfp-newton", or "pdfp" for the paper's Algorithm 1.
        tolerance: On the algebraic error, relative to the deflection.
        max_iterations: By default 200 for "pdfp-newton" and 2,000,000 for "pdfp".
        linear: "auto", "direct" or "multigrid".
        contact: "auto", or Newton steps on the "dense" compliance or on "sparse" matrices.
        petsc_options: For the linear solver, without the leading dash.
    """

    name: str = "pdfp-newton"
    _: KW_ONLY
    tolerance: float = 1e-10
    max_iterations: int | None = None
    linear: str = "auto"
    contact: str = "auto"
    petsc_options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.name not in _ITERATIONS:
            raise InputError(unknown("solver", self.name, _ITERATIONS))
        if self.linear not in LINEAR_SOLVERS:
            raise InputError(unknown("linear solver", self.linear, LINEAR_SOLVERS))
        if self.contact not in CONTACT_SOLVERS:
            raise InputError(unknown("contact solver", self.contact, CONTACT_SOLVERS))
        if not 0 < as_number(self.tolerance, "tolerance") <= LOOSEST_TOLERANCE:
            raise InputError(
                f"tolerance must lie in (0, {LOOSEST_TOLERANCE}], not {self.tolerance}"
            )
        if self.max_iterations is not None:
            as_count(self.max_iterations, "max_iterations", 1)

    @property
    def iteration_limit(self) -> int:
        return self.max_iterations or _ITERATIONS[self.name]


@dataclass(frozen=True)
class Vibration:
    """How many of the lowest modes to find, and the masses beside the plate's own.

    `added_mass` is per area. `masses` are loads whose forces are masses.
    """

    modes: int
    added_mass: Field = 0.0
    masses: tuple[Load, ...] = ()

    def __post_init__(self) -> None:
        as_count(self.modes, "modes", 1, MAX_MODES)
        check(self.added_mass, "added_mass", "not negative")
