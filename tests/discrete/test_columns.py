"""Columns that resist turning, and what is reported of them."""

import csv

import pytest

import cdg_fenicsx as cdg

from support.plates import METHODS, UNIT, assert_balanced, deflections, unit_square

PIER = cdg.Column((0.7, 0.4), size=(0.1, 0.1), rotational_stiffness=(20, 10), name="pier")


@pytest.mark.every_case
@pytest.mark.parametrize("method", METHODS)
def test_a_wall_and_a_column_that_resists_turning(method):
    """The values come from a conforming spline code that shares nothing with this one."""
    plate = cdg.Plate(unit_square(12), UNIT, [cdg.SimplySupported("left"), PIER], [cdg.Pressure(1)])
    solution = cdg.solve(plate, cdg.Method(method))
    pier = solution.columns()["pier"]
    assert pier.force == pytest.approx(0.728443, rel=2e-3)
    assert pier.moment == pytest.approx((-0.0099098, 0.038907), rel=2e-3)
    found = deflections(solution, [(1, 1), (0.3, 0.5)])
    assert found == pytest.approx([0.017391, 0.00250613], rel=1e-4)
    assert_balanced(solution, 1)


@pytest.mark.parametrize(
    "shape", [{"size": (0.2, 0.1)}, {"size": (0.2, 0.1), "angle": 30}, {"radius": 0.1}]
)
def test_one_column_carries_a_table_by_statics(shape):
    leg = cdg.Column((0.7, 0.4), rotational_stiffness=(2, 5), name="leg", **shape)
    solution = cdg.solve(cdg.Plate(unit_square(4), UNIT, [leg], [cdg.Pressure(1)]))
    assert solution.columns()["leg"].moment == pytest.approx((-0.2, 0.1), rel=1e-7)
    # Each cut leaves a cantilever on one side, and the column on the other.
    for x, overhang in ((0.3, 0.3), (0.9, 0.1)):
        for way in (1, -1):
            cut = solution.cut([(x, -2 * way), (x, 2 * way)])
            assert cut.from_statics == ("moment", "shear")
            assert cut.moment == pytest.approx(-(overhang**2) / 2, rel=1e-4)


def test_a_stiff_plate_tilts_by_the_moment_over_the_stiffness():
    stiff = cdg.Material(poisson=0.3, rigidity=1e6)
    solution = cdg.solve(cdg.Plate(unit_square(4), stiff, [PIER], [cdg.Pressure(1)]))
    assert solution.probe((0.2, 0.9)).slope == pytest.approx((-0.2 / 20, 0.1 / 10), rel=1e-4)


def test_columns_in_the_summary_the_table_and_the_envelope(folder):
    cases = {"west": [cdg.PointLoad((0.2, 0.4), 2)], "north": [cdg.PointLoad((0.7, 0.9), 1)]}
    result = cdg.solve_combinations(cdg.Plate(unit_square(4), UNIT, [PIER]), cases)
    summary = cdg.write_results(result, folder, figure=False, fields=False)
    pier = summary["columns"]["pier"]
    assert [*pier["at"], pier["force"], *pier["moment"]] == pytest.approx(
        [0.7, 0.4, 2, -1, 0], abs=1e-8
    )
    along_x, along_y = summary["envelope"]["columns"]["pier"]["moment"]
    assert (along_x["min"], along_x["min_combination"]) == (pytest.approx(-1), "west")
    assert (along_y["max"], along_y["max_combination"]) == (pytest.approx(0.5), "north")
    _, north = csv.DictReader((folder / "columns.csv").read_text().splitlines())
    numbers = [float(north[key]) for key in ("x", "y", "force", "moment_x", "moment_y")]
    assert numbers == pytest.approx([0.7, 0.4, 1, 0, 0.5], abs=1e-8)


def test_columns_of_one_name_are_listed_apart():
    legs = [cdg.Column((x, y), name="leg") for x in (0, 1) for y in (0, 1)]
    solution = cdg.solve(cdg.Plate(unit_square(4), UNIT, legs, [cdg.Pressure(1)]))
    forces = {name: column.force for name, column in solution.columns().items()}
    assert forces == pytest.approx({f"leg ({i})": 0.25 for i in (1, 2, 3, 4)})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rotational_stiffness": 1}, "needs a size or a radius"),
        ({"rotational_stiffness": (1, -1), "radius": 1}, "must not be negative"),
        ({"rotational_stiffness": (1, 1, 1), "radius": 1}, "one number, or two"),
        ({"rotational_stiffness": 1, "radius": 1, "resting": True}, "resting column"),
    ],
)
def test_a_wrong_rotational_stiffness_is_refused(keys, message):
    with pytest.raises(cdg.InputError, match=message):
        cdg.Column((0, 0), **keys)
