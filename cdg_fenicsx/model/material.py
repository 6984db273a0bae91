"""The plate's material: isotropic, orthotropic, or any bending matrix."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.model.fields import Field, Sign, check, is_number, is_zero, leaves
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.values import as_number

type NestedFields = Sequence[Field | NestedFields] | Mapping[str | int, Field | NestedFields]
type FieldValues = Callable[[str], Array]

WEAKEST = 1e-9  # the least share of C's greatest eigenvalue that its least must have
# The forms need a definite C. This share of the lesser bending stiffness stands in for a twisting
# stiffness of 0, and changes the results by about as much.
STAND_IN_TWIST = 1e-6
_TWIST_KEYS = ("bending[2][2]", "shear")
ASYMMETRY = 1e-6  # of a matrix, as a share of its greatest entry, that is put down to rounding
_NOT_DEFINITE = "the material is not positive definite, as poisson² must be below E1/E2"
_MATRICES = ("bending", "membrane")
# For each of those, the name of each entry with its row and column.
_ENTRIES = {m: {f"{m}[{i}][{j}]": (i, j) for i in range(3) for j in range(3)} for m in _MATRICES}


@dataclass(frozen=True)
class Softening:
    """Wherever the rigidity is `above` a value, it is multiplied by `factor`."""

    above: float
    factor: float


@dataclass(frozen=True, kw_only=True)
class Material:
    """Its bending stiffness is stated in one of four ways.

    Attributes:
        poisson: ν, or for an orthotropic material ν12.
        rigidity: D, with `poisson`.
        young: E, with `poisson` and `thickness`; or the pair E1, E2, with `shear` too.
        thickness: Beside `rigidity` or `bending` it serves for weight, mass and temperature.
        expansion: The strain per degree.
        density: The mass per volume.
        shear: G12.
        bending: The symmetric 3 × 3 matrix from (u_11, u_22, 2 u_12) to minus the moments. Its
            last entry, like `shear`, may be 0.
        angle: By which the axes 1 and 2 are turned anticlockwise from x and y, in degrees.
        membrane: The symmetric 3 × 3 matrix from the strains (e_11, e_22, 2 e_12) to the forces in
            the plane. By default it follows from `young` and `thickness`.
    """

    poisson: Field | None = None
    rigidity: Field | None = None
    young: Field | NestedFields | None = None
    thickness: Field | None = None
    expansion: Field | None = None
    density: Field | None = None
    shear: Field | None = None
    bending: NestedFields | None = None
    angle: Field = 0.0
    membrane: NestedFields | None = None

    def __post_init__(self) -> None:
        self._check_keys()
        for name, value in self.fields().items():
            check(value, name, self.sign(name))
        if self.density is not None:
            check(self.density, "density", "not negative")
        if self.expansion is not None:
            check(self.expansion, "expansion")
        if self.is_isotropic and not -1 < as_number(self.poisson, "poisson") <= 0.5:
            raise InputError(f"poisson (Poisson's ratio) must lie in (-1, 0.5], not {self.poisson}")
        given = self.fields()
        if not self.is_isotropic and all(map(is_number, given.values())):
            # Plain numbers need no mesh, so their matrix is checked at once.
            self.moduli(lambda name: np.array([given[name]], float), lambda _: "")

    def _check_keys(self) -> None:
        """Refuse keys that do not add up to exactly one way of stating the stiffness."""
        has_two_moduli = any(map(_is_list, leaves(self.young)))
        if self.bending is not None:
            for name in ("poisson", "rigidity", "young", "shear"):
                if getattr(self, name) is not None:
                    raise InputError(
                        f"bending is the whole stiffness, so {name} does not go with it"
                    )
        elif (self.rigidity is None) == (self.young is None) or (
            self.young is not None and self.thickness is None
        ):
            raise InputError(
                "the material needs either rigidity, or young and thickness, or bending"
            )
        elif self.poisson is None:
            raise InputError("the material needs poisson")
        elif has_two_moduli != (self.shear is not None):
            raise InputError("an orthotropic material needs both young = [E1, E2] and shear")
        elif not has_two_moduli and not is_zero(self.angle):
            raise InputError("angle needs an orthotropic material: young = [E1, E2], or bending")
        if self.density is not None and self.thickness is None:
            raise InputError("density needs the material's thickness")

    @property
    def is_isotropic(self) -> bool:
        return self.bending is None and self.shear is None

    @property
    def may_lack_twist(self) -> bool:
        """Whether its twisting stiffness is 0 anywhere, or is a formula that might be."""
        fields = [self._fields[key] for key in _TWIST_KEYS if key in self._fields]
        return any(is_zero(leaf) or not is_number(leaf) for f in fields for leaf in leaves(f))

    def fields(self) -> dict[str, Field]:
        """Return the given fields that make up the stiffness and the stresses, each a scalar."""
        return dict(self._fields)

    @cached_property
    def _fields(self) -> dict[str, Field]:
        given = {name: getattr(self, name) for name in ("rigidity", "young", "thickness")}
        for key in (key for key in _MATRICES if getattr(self, key) is not None):
            rows = [_entry(getattr(self, key), i, 3, key) for i in range(3)]
            given |= {
                name: _entry(rows[i], j, 3, f"each row of {key}")
                for name, (i, j) in _ENTRIES[key].items()
            }
        if self.shear is not None:
            young = given.pop("young")
            given |= {f"young[{i}]": _entry(young, i, 2, "young") for i in range(2)}
            given |= {"shear": self.shear, "poisson": self.poisson}
        given["angle"] = None if self.is_isotropic else self.angle
        return {name: value for name, value in given.items() if value is not None}

    @staticmethod
    def sign(name: str) -> Sign:
        """Return the sign that one of `fields` must have."""
        if name in _TWIST_KEYS:
            return "not negative"
        for entries in _ENTRIES.values():
            if name in entries:
                row, column = entries[name]
                return "positive" if row == column else "any"
        return "any" if name in ("poisson", "angle") else "positive"

    def moduli(self, values: FieldValues, where: Callable[[Array], str]) -> Array:
        """Return an anisotropic material's matrices in x and y, of shape (..., 3, 3).

        `values` samples one of its `fields` by name. `where` describes the first of the marked
        samples, for a message.
        """
        if self.bending is not None:
            matrices = _stated_matrices("bending", values, where)
            fault = "bending is not positive definite"
        else:
            matrices = _orthotropic_matrices(values, where)
            matrices *= values("thickness")[..., None, None] ** 3 / 12
            fault = _NOT_DEFINITE
        lesser = np.minimum(matrices[..., 0, 0], matrices[..., 1, 1])
        twist = matrices[..., 2, 2]
        matrices[..., 2, 2] = np.where(twist == 0, STAND_IN_TWIST * lesser, twist)
        return self._turned(matrices, values, where, fault)

    def membrane_moduli(self, values: FieldValues, where: Callable[[Array], str]) -> Array:
        """Return the matrices A from the strains to the forces in the plane, as `moduli` does."""
        if self.membrane is not None:
            matrices = _stated_matrices("membrane", values, where)
            return self._turned(matrices, values, where, "membrane is not positive definite")
        thickness = values("thickness")[..., None, None]
        if self.is_isotropic:
            nu = as_number(self.poisson, "poisson")
            return values("young")[..., None, None] * thickness / (1 - nu**2) * isotropic_moduli(nu)
        fault = "forces in the plane need a shear modulus above 0, or the matrix `membrane`"
        return self._turned(_orthotropic_matrices(values, where) * thickness, values, where, fault)

    def _turned(
        self, matrices: Array, values: FieldValues, where: Callable[[Array], str], fault: str
    ) -> Array:
        """Turn matrices from the material's axes to x and y. `fault` refuses an indefinite one."""
        eigenvalues = np.linalg.eigvalsh(matrices)
        if (bad := eigenvalues[..., 0] <= WEAKEST * eigenvalues[..., 2]).any():
            raise InputError(fault + where(bad))
        if self.is_isotropic:
            return matrices
        rotation = _curvature_rotation(np.radians(values("angle")))
        return rotation.mT @ matrices @ rotation


def isotropic_moduli(poisson: float) -> Array:
    """Return the matrix of an isotropic material, scaled to a first entry of 1."""
    return np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]])


def _stated_matrices(key: str, values: FieldValues, where: Callable[[Array], str]) -> Array:
    """Return `bending` or `membrane` in the material's axes, made exactly symmetric."""
    entries = np.stack([values(name) for name in _ENTRIES[key]], axis=-1)
    matrices = entries.reshape(*entries.shape[:-1], 3, 3)
    asymmetry = np.abs(matrices - matrices.mT).max(axis=(-2, -1))
    if (bad := asymmetry > ASYMMETRY * entries.max(axis=-1)).any():
        raise InputError(f"{key} must be symmetric{where(bad)}")
    return (matrices + matrices.mT) / 2


def _orthotropic_matrices(values: FieldValues, where: Callable[[Array], str]) -> Array:
    """Return the matrices of plane stress in the material's axes, from E1, E2, ν12 and G12."""
    young_1, young_2, nu = values("young[0]"), values("young[1]"), values("poisson")
    divisor = 1 - nu**2 * young_2 / young_1  # 1 - ν12 ν21
    if (bad := divisor <= 0).any():
        raise InputError(_NOT_DEFINITE + where(bad))
    matrices = np.zeros((*nu.shape, 3, 3))
    matrices[..., 0, 0] = young_1 / divisor
    matrices[..., 1, 1] = young_2 / divisor
    matrices[..., 0, 1] = matrices[..., 1, 0] = nu * young_2 / divisor
    matrices[..., 2, 2] = values("shear")
    return matrices


def _curvature_rotation(angle: Array) -> Array:
    """Return the matrices from (u_xx, u_yy, 2 u_xy) to the same in axes turned by these radians."""
    c, s = np.cos(angle), np.sin(angle)
    rows = [
        [c * c, s * s, c * s],
        [s * s, c * c, -c * s],
        [-2 * c * s, 2 * c * s, c * c - s * s],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _entry(value: object, index: int, count: int, what: str) -> Field:
    """Pick one entry of a list, or of each list in a table by region."""
    if isinstance(value, Mapping):
        return {region: _entry(entry, index, count, what) for region, entry in value.items()}
    if not _is_list(value) or len(value) != count:  # type: ignore[arg-type]
        raise InputError(f"{what} needs a list of {count}, not {value!r:.60}")
    return value[index]  # type: ignore[index]
