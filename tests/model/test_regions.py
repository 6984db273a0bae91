"""A table by region gives each cell the value of the innermost region that it lies in."""

import ezdxf
import pytest

import cdg_fenicsx as cdg

from support.drawings import box
from support.plates import COMM, UNIT, assert_balanced

pytestmark = pytest.mark.gmsh

SIMPLE = [cdg.SimplySupported("all")]


@pytest.fixture(scope="module")
def mesh():
    regions = {
        "cap": box(3.5, 2.5, 4.5, 3.5),
        "drop": box(2.5, 1.5, 5.5, 4.5),
        "bay": box(0, 0, 6, 6),
        "strip": box(5, 0, 8, 1),
        "overlap": box(5, 0, 6, 1),
    }
    return cdg.polygon(box(0, 0, 8, 6), 2, regions=regions)


def total_load(mesh, load):
    return cdg.solve(cdg.Plate(mesh, UNIT, SIMPLE, [load])).total_load


@pytest.mark.parametrize("order", [("cap", "drop"), ("drop", "cap")])
def test_a_column_head_within_a_drop_panel_has_its_own_thickness(mesh, order):
    depths = {"drop": 0.3, "cap": 0.5}
    thickness = {"default": 0.2} | {name: depths[name] for name in order}
    material = cdg.Material(young=30e9, poisson=0.2, thickness=thickness)
    solution = cdg.solve(cdg.Plate(mesh, material, SIMPLE, [cdg.SelfWeight(25e3)]))
    assert_balanced(solution, 25e3 * (39 * 0.2 + 8 * 0.3 + 0.5))


def test_formulas_and_line_loads_follow_the_same_rule(mesh):
    table = {"bay": "1 + (x > 3.7)", "drop": 10, "cap": "100 * (y > 2.8)"}
    in_bay = 27 + 6 * 2.3 - 3 * 1.8
    assert total_load(mesh, cdg.Pressure(table)) == pytest.approx(in_bay + 80 + 70)
    line = cdg.LineLoad(along=[(0, 3.1), (8, 3.1)], force=table)
    assert total_load(mesh, line) == pytest.approx(2.5 + 2 * 0.5 + 20 + 100)


def test_regions_that_partly_overlap_must_agree_there(mesh):
    with pytest.raises(cdg.InputError, match="'bay' and 'strip', and neither is the inner one"):
        total_load(mesh, cdg.Pressure({"bay": 1, "strip": 2}))
    assert total_load(mesh, cdg.Pressure({"bay": 2, "strip": 2})) == pytest.approx(2 * 38)
    settled = {"bay": 1, "strip": 2, "overlap": 7}
    assert total_load(mesh, cdg.Pressure(settled)) == pytest.approx(35 + 4 + 7)


def test_a_layer_is_the_inner_one_although_some_of_its_loops_stand_alone(folder):
    loops = [
        ("0", box(0, 0, 8, 6)),
        ("drops", box(1, 1, 4, 4)),
        ("caps", box(2, 2, 3, 3)),
        ("caps", box(6, 2, 7, 3)),
    ]
    if COMM.rank == 0:
        document = ezdxf.new()
        for layer, corners in loops:
            document.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": layer})
        document.saveas(folder / "plan.dxf")
    COMM.barrier()
    mesh = cdg.read_drawing(folder / "plan.dxf", 2, layers=["0"])
    assert total_load(mesh, cdg.Pressure({"caps": 10, "drops": 1})) == pytest.approx(20 + 8)
