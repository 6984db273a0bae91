"""What the table of quantities says of each one is true."""

from dataclasses import fields

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.results.envelope import EnvelopeSide
from cdg_fenicsx.results.probes import Probe, scalars_of
from cdg_fenicsx.results.quantities import QUANTITIES, SCALARS

from support.plates import COMM


def probed(forces, force=1.0, length=1.0):
    """Probe a slab under two point forces, stated in units that are so many times smaller.

    Each comes with a force in the plane, too small to bend the slab further.
    """
    pull = 1e-9 * force / length
    in_plane = cdg.EdgeForce("right", traction=[share * pull for share in forces])
    plate = cdg.Plate(
        cdg.rectangle((0, 0), (2 * length, length), (4, 2), comm=COMM),
        cdg.Material(young=1e6 * force / length**2, poisson=0.2, thickness=0.1 * length),
        [cdg.Clamped("left", in_plane="fixed")],
        [
            cdg.PointLoad((2 * length, y * length), share * force)
            for y, share in zip((0, 1), forces, strict=True)
        ]
        + [in_plane],
        foundation=cdg.Foundation(10 * force / length**3),
    )
    return scalars_of(cdg.solve(plate, cdg.Method(degree=3)).probe((0.9 * length, 0.3 * length)))


@pytest.mark.serial
def test_each_quantity_has_one_recipe_and_a_place_in_a_probe():
    assert set(QUANTITIES) <= {field.name for field in fields(Probe)}
    earlier = {}
    for name, quantity in QUANTITIES.items():
        recipes = [quantity.polynomial, quantity.law, quantity.formula]
        assert sum(recipe is not None for recipe in recipes) == 1, name
        assert (quantity.source is None) == (quantity.polynomial is not None), name
        if quantity.source:
            source = earlier[quantity.source]
            assert not (quantity.law and source.formula), f"{name}: laws come before formulas"
        earlier[name] = quantity


def test_values_change_with_the_units_as_their_dimensions_say():
    def size_of(unit):
        lengths = unit.count("{length}") + unit.count("²")
        return 7.0 ** unit.count("{force}") * 3.0**lengths

    plain, scaled = probed((1, -0.9)), probed((1, -0.9), force=7.0, length=3.0)
    for key, scalar in SCALARS.items():
        dimension = scalar.quantity.dimension
        assert plain[key] != 0, key
        above, *below = dimension.unit.split("/")
        factor = size_of(above) / np.prod([size_of(unit) for unit in below])
        assert scaled[key] == pytest.approx(factor * plain[key], rel=1e-7, abs=0), key


def test_the_quantities_that_add_over_cases_are_those_that_say_so():
    first, second, both = probed((1, 0)), probed((0, -0.9)), probed((1, -0.9))
    for name, quantity in QUANTITIES.items():
        sums = {key: first[key] + second[key] for key in quantity.keys}
        adds = {key: both[key] for key in quantity.keys} == pytest.approx(sums, rel=1e-7, abs=0)
        if name != "bed_pressure":  # it adds on this bed, but would not on one with a gap
            assert adds == quantity.adds_over_cases, name


@pytest.mark.serial
def test_an_envelope_names_the_earlier_of_equal_states_and_keeps_gaps():
    states = [[1, 5, 2, np.nan], [3, 5 + 1e-12, -4, np.nan], [2, 5 - 1e-12, 6, np.nan]]
    least, greatest = (EnvelopeSide(end, np.array(states[0]), 0) for end in ("min", "max"))
    for number, values in enumerate(states[1:], start=1):
        least.include(np.array(values), number)
        greatest.include(np.array(values), number)
    np.testing.assert_allclose(least.values, [1, 5, -4, np.nan])
    np.testing.assert_allclose(greatest.values, [3, 5, 6, np.nan])
    np.testing.assert_array_equal(least.governing, [0, 0, 1, np.nan])
    np.testing.assert_array_equal(greatest.governing, [1, 0, 2, np.nan])
