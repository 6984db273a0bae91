"""Small files that readers get wrong without a word. Each is a plain shape, of known measures."""

from math import radians, sin
from pathlib import Path

import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.read.mesh_file import read_triangles

from support.plates import UNIT
from support.spellings.sample import measures

MESHES = Path(__file__).with_name("meshes")
SQUARE, LARGE = (1, 0.5, 0.5), (4, 1, 1)
LEFT, RIGHT, ROOT = (2, 0.5, 1), (2, 1.5, 1), (2, 0, 1)
# The area or length, then perhaps the centroid, of the plate and of its named parts.
EXPECTED = {
    "blank_coordinate.inp": {"": SQUARE},
    "comment_in_data.inp": {"Plate": SQUARE},
    "elset_on_two_blocks.inp": {"Deck": SQUARE},
    "include.inp": {"Plate": SQUARE},
    "reference_node.inp": {"": SQUARE},
    "spring_element.inp": {"Plate": SQUARE},
    "two_instances.inp": {"": (2, 1.5, 0.5), "Panel-2": (1, 2.5, 0.5)},
    "two_parts.inp": {"Small-1": SQUARE, "Large-1": (4, 4, 1)},
    "xz_plane.inp": {"": SQUARE},
    "nset_twice.inp": {"root": ROOT},
    "elset_second_block.inp": {"": LARGE, "right": RIGHT},
    "elset_of_elsets.inp": {"loaded": RIGHT, "both": LARGE},
    "moved.inp": {"": (4, 11, 6), "root": (2, 10, 6)},
    "cyl.inp": {"": (0.75,)},
    "generate2.inp": {"bottom": (2, 1, 0)},
    "generate_lines.inp": {"ends": (4, 1, 1)},
    "B32.inp": {"s": LARGE, "rib": ROOT},
    "cylindrical_grids.bdf": {"1": (13.5 * sin(radians(10)),)},
    "large_field.bdf": {"1": SQUARE},
    "theta_field.bdf": {"1": SQUARE},
    "long_some.bdf": {"7": LARGE},
    "lower_some.bdf": {"7": LARGE},
    "quad8_auto.bdf": {"7": LARGE},
    "group_names.med": {"Slab": SQUARE, "-6": SQUARE, "Rim": (4, 0.5, 0.5)},
    "meshio22.msh": {"root": ROOT, "tip": (2, 2, 1), "left": LEFT, "right": RIGHT},
    "g_tri9.msh": {"slab": LARGE, "root": ROOT},
    "pieces.vtu": {"": LARGE},
    "strip.vtu": {"": LARGE},
    "far_ascii.xdmf": {"": (6.2 * 4.1,), "3": (4.1,)},
}


@pytest.mark.serial
@pytest.mark.parametrize(
    "file", [pytest.param(f, marks=[pytest.mark.gmsh] * f.endswith(".msh")) for f in EXPECTED]
)
def test_every_element_is_in_its_place_and_its_sets(file):
    found = measures(*read_triangles(MESHES / file))
    for name, (size, *centre) in EXPECTED[file].items():
        assert found[name][0] == pytest.approx(size)
        assert not centre or found[name][1:] / size == pytest.approx(centre)


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("file", "side", "note"),
    [
        ("xz_plane.inp", "all", "x is now the file's x, and y its z"),
        ("spring_element.inp", "all", "springs, dampers and connectors (1)"),
        ("group_names.med", "Rim", ""),
    ],
)
def test_a_scaled_square_has_naviers_deflection_and_its_note(file, side, note):
    mesh = cdg.read_mesh(MESHES / file, scale=10)
    solution = cdg.solve(cdg.Plate(mesh, UNIT, [cdg.SimplySupported(side)], [cdg.Pressure(1)]))
    assert solution.probe((5, 5)).deflection == pytest.approx(40.6235, rel=1e-3)
    assert [note in found for found in solution.notes] == [True] * bool(note)
