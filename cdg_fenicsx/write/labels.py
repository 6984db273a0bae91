"""What the maps are called, in which order they are listed, and which are shown unasked."""

from collections.abc import Sequence

from cdg_fenicsx.model.dimensions import FREQUENCY
from cdg_fenicsx.results.buckling import BucklingMode
from cdg_fenicsx.results.envelope import Side
from cdg_fenicsx.results.modes import Mode
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS
from cdg_fenicsx.results.response import Response
from cdg_fenicsx.write.numbers import number, supported_digits
from cdg_fenicsx.write.unit_labels import UnitLabels

RECOVERED = "At degree 2 the moments jump between cells, so a recovered continuous field is drawn."

# Menus keep each family together, so that the design moments follow the other moments.
_MENU = sorted(SCALARS, key=lambda key: list(QUANTITIES).index(SCALARS[key].quantity.family))
TITLES = {key: SCALARS[key].component.label for key in _MENU} | {"contact": "Contact"}


def keys_of(response: Response) -> list[str]:
    """List the keys of the components of a solved state, in the order of a menu. Collective."""
    keys = [key for key in _MENU if SCALARS[key].quantity.name in response.names]
    return sorted(keys, key=lambda key: response.is_flat_in_plane and not acts_in_plane(key))


def follows_moments(key: str) -> bool:
    """Tell whether a map is computed from the moments, and so is recovered with them."""
    return key in SCALARS and "moment" in SCALARS[key].quantity.lineage


def acts_in_plane(key: str) -> bool:
    """Tell whether a component can be other than 0 on a plate that stays flat."""
    quantity = SCALARS[key].quantity
    return quantity.follows_membrane or quantity.name == "displacement"


def usual_side(key: str) -> Side:
    """Return the side of a component's envelope that design looks at first."""
    return key, SCALARS[key].component.design_end or "max"


def map_title(key: str, labels: UnitLabels) -> str:
    """Name a map, with the unit of its values."""
    return labels.heading(TITLES[key], SCALARS[key].dimension) if key in SCALARS else TITLES[key]


def side_title(key: str, end: str, labels: UnitLabels) -> str:
    """Name a side of an envelope. A design moment has only one."""
    if SCALARS[key].quantity.name == "design_moments":
        return map_title(key, labels)
    return f"{map_title(key, labels)}, {'least' if end == 'min' else 'greatest'}"


def main_sides(responses: Sequence[Response]) -> list[Side]:
    """List the six envelopes that the figure and the report show unasked, in two rows of three."""
    response = responses[0]
    if all(each.is_flat_in_plane for each in responses):
        return [(key, end) for end in ("max", "min") for key in QUANTITIES["membrane"].keys]
    bottom_x, bottom_y, top_x, top_y = map(usual_side, QUANTITIES["design_moments"].keys)
    other = ("bed_pressure", "max") if "bed_pressure" in response.names else ("deflection", "min")
    return [("deflection", "max"), bottom_x, bottom_y, other, top_x, top_y]


def frequency_text(mode: Mode) -> str:
    """Round a frequency for a title: to four digits, or fewer if its error calls for that."""
    text = number(mode.frequency, min(supported_digits(mode.error_estimate), 4))
    return UnitLabels(mode.response.discrete.plate.units).after(text, FREQUENCY)


def factor_text(mode: BucklingMode) -> str:
    """Round a buckling factor likewise."""
    return number(mode.factor, min(supported_digits(mode.error_estimate), 4))
