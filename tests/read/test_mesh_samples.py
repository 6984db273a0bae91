"""Small files that readers get wrong without a word. Each is a plain shape, of known measures."""

from math import radians, sin
from pathlib import Path

import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.read.mesh_file import read_triangles

from support.cases import command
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
# A load of 1 on a part of the plate, and the area or length of that part.
LOADED = {
    "blank_pid.bdf": (cdg.Pressure({1: 1}), 1),
    "abbreviated_generate.inp": (cdg.Pressure({"lower": 1}), 0.5),
    "abbreviated_system.inp": (cdg.Pressure(1), 2.25),
    "amplitude_after_elements.inp": (cdg.Pressure(1), 1),
    "node_set_diagonals.inp": (cdg.LineLoad("wall", force=1), 2),
    "nine_node_quads.unv": (cdg.Pressure(1), 1),
    "internal_arrays.vtu": (cdg.Pressure({0: 1}), 0.5),
    "raw_appended.vtu": (cdg.Pressure({1: 1}), 0.2),
    "flat_arrays.xdmf": (cdg.Pressure(1), 1),
    "flat_geometry.xdmf": (cdg.Pressure(1), 1),
    "information.xdmf": (cdg.Pressure(1), 1),
    "polyvertex_grid.xdmf": (cdg.Pressure(1), 1),
    "reference.xdmf": (cdg.Pressure(1), 1),
    "two_tag_sets.xdmf": (cdg.Pressure({1: 1}), 0.5),
    "version_2.xdmf": (cdg.Pressure(1), 1),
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


@pytest.mark.every_case
@pytest.mark.parametrize("file", LOADED)
def test_a_load_covers_just_the_part_that_the_file_means(file):
    load, total = LOADED[file]
    plate = cdg.Plate(cdg.read_mesh(MESHES / file), UNIT, [cdg.SimplySupported("all")], [load])
    assert cdg.solve(plate).total_load == pytest.approx(total)


@pytest.mark.every_case
@pytest.mark.parametrize(
    ("file", "told"),
    [
        ("thickness_ignored.bdf", "own supports (1), the deck's own thicknesses and sections (2)"),
        ("thickness_ignored.inp", "the deck's own thicknesses and sections (2)"),
        ("two_tag_sets.xdmf", "'materials', 'loads'. A bare number is a tag of 'materials'"),
    ],
)
def test_a_note_tells_what_was_not_used(file, told):
    (note,) = cdg.read_mesh(MESHES / file).names.notes
    assert told in note


@pytest.mark.serial
def test_each_set_of_tags_has_names_of_its_own():
    found = measures(*read_triangles(MESHES / "two_tag_sets.xdmf"))
    assert found["materials.1"] / 0.5 == pytest.approx([1, 0.25, 0.5])
    assert found["loads.1"] / 0.5 == pytest.approx([1, 0.5, 0.25])


@pytest.mark.gmsh
@pytest.mark.every_case
@pytest.mark.parametrize("side", ["axe\u00a0A", "axe A"])
def test_a_no_break_space_is_shown_and_may_be_typed_as_a_plain_one(folder, side):
    case = f"""mesh.file = "{MESHES / "no_break_space.msh"}"
material = {{ rigidity = 1, poisson = 0.3 }}
boundary = [{{ on = "{side}", type = "clamped" }}]
load.pressure = 1
output = {{ figure = false, report = false }}"""
    assert command(folder, case) == 0
    assert side in (folder / "out/reactions.csv").read_text()
