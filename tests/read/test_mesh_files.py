"""Mesh files as people save them. All hold a plate 2 long and 1 wide, clamped as a cantilever."""

import re
import subprocess
import sys

import dolfinx
import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cdg_fenicsx as cdg

from support.cases import on_root, write
from support.plates import COMM, UNIT

POINTS = np.array([[x, y, 0.0] for y in (0, 1) for x in (0, 1, 2)])
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 4, 5]])  # in both orientations
NAMED = 'Physical Curve("root", 11) = {4}; Physical Surface("slab", 5) = {1};'
STRIP = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Mesh.MeshSizeMin = 0.6;'


def with_gmsh(path, script):
    source = write(path.with_suffix(".geo"), script + "\n")
    job = f"""import gmsh
gmsh.initialize(); gmsh.open("{source}"); gmsh.model.mesh.generate(2); gmsh.write("{path}")"""
    on_root(lambda: subprocess.run([sys.executable, "-c", job], check=True, capture_output=True))
    return path


def with_meshio(path, points=POINTS, cells=(("triangle", TRIANGLES),), **data):
    on_root(lambda: meshio.Mesh(points, list(cells), **data).write(path))
    return path


def assert_cantilever(path, root=None, region=None, origin=(0, 0)):
    clamp = cdg.Clamped(root) if root else cdg.Clamped(where=f"x < {origin[0]} + 1e-6")
    load = cdg.Pressure({region: 1} if region else 1)
    plate = cdg.Plate(cdg.read_mesh(path), cdg.Material(poisson=0, rigidity=1), [clamp], [load])
    tip = np.add(origin, (2, 0.5))
    assert cdg.solve(plate).probe(tip).deflection == pytest.approx(2, rel=1e-7)


@pytest.mark.gmsh
@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_gmsh_formats(folder, version, binary):
    script = f"{STRIP} {NAMED} Mesh.MshFileVersion = {version}; Mesh.Binary = {binary};"
    path = with_gmsh(folder / "strip.msh", script)
    assert_cantilever(path, *(("root", 5) if binary else (11, "slab")))
    whole = path.read_bytes()
    with pytest.raises(cdg.InputError, match="truncated"):
        cdg.read_mesh(write(folder / "cut.msh", whole[: len(whole) * 3 // 4]))


@pytest.mark.gmsh
@pytest.mark.parametrize(
    "options",
    [
        "",
        "Recombine Surface{1};",
        "Recombine Surface{1}; Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;",
    ],
    ids=["no groups", "quadrilaterals", "eight nodes"],
)
@pytest.mark.serial
def test_gmsh_meshes_without_groups(folder, options):
    assert_cantilever(with_gmsh(folder / "strip.msh", STRIP + options))


@pytest.mark.gmsh
@pytest.mark.serial
@pytest.mark.parametrize("option", ["Mesh.Binary", "Mesh.SaveParametric"])
def test_an_element_in_two_groups_of_version_2(folder, option):
    twice = 'Physical Curve("ends") = {2, 4}; Physical Surface("whole") = {1};'
    twice += "Periodic Curve{2} = {4} Translate{2, 0, 0};"
    script = f"{STRIP} {NAMED} {twice} Mesh.MshFileVersion = 2.2; {option} = 1;"
    assert_cantilever(with_gmsh(folder / "strip.msh", script), "root", "whole")


@pytest.mark.gmsh
@pytest.mark.serial
def test_a_gmsh_file_saved_on_windows(folder):
    text = with_gmsh(folder / "strip.msh", STRIP + NAMED).read_text().replace("root", "Stütze")
    assert_cantilever(
        write(folder / "STRIP.MSH", text.replace("\n", "\r\n").encode("cp1252")), "Stütze"
    )


@pytest.mark.gmsh
@pytest.mark.parametrize(("suffix", "root"), [("inp", "root"), ("bdf", 11), ("unv", "root")])
@pytest.mark.serial
def test_decks_that_gmsh_exports(folder, suffix, root):
    script = f"{STRIP} {NAMED} Mesh.SaveElementTagType = 2; Mesh.BdfFieldFormat = 2;"
    assert_cantilever(with_gmsh(folder / f"strip.{suffix}", script), root)


@pytest.mark.gmsh
@pytest.mark.parametrize("order", [2, 3, "3; Mesh.SecondOrderIncomplete = 1"])
@pytest.mark.serial
def test_curved_triangles(folder, order):
    script = f'SetFactory("OpenCASCADE"); Disk(1) = {{0, 0, 0, 1}}; Mesh.ElementOrder = {order};'
    mesh = cdg.read_mesh(with_gmsh(folder / "disc.msh", script + "Mesh.MeshSizeMax = 0.25;"))
    plate = cdg.Plate(mesh, UNIT, [cdg.SimplySupported("all")], [cdg.Pressure(1)])
    assert cdg.solve(plate).probe((0, 0)).deflection == pytest.approx(5.3 / 64 / 1.3, rel=1e-4)


def test_an_abaqus_part_with_a_node_set(folder):
    deck = """*Heading\n** a comment\n*Part, name=Strip\n*Node
        10, 0., 0.\n20, 1., 0.\n30, 2., 0.\n40, 0., 1.\n50, 1., 1.\n60, 2., 1.\n99, 7., 7.
*Element, type=S4R\n1, 10, 20, 50, 40\n2, 20, 30, 60, 50
*Nset, nset=Root\n10, 40\n*Elset, elset=Slab, generate\n1, 2, 1\n*End Part\n"""
    assert_cantilever(write(folder / "strip.inp", deck), "root", "slab")


@pytest.mark.parametrize("suffix", ["xdmf", "vtu", "inp", "mesh"])
def test_far_from_the_origin_with_a_height_and_an_unused_node(folder, suffix):
    origin = (4.5e5, 5.4e6)
    points = np.vstack([POINTS + np.array([*origin, 12.5]), [0, 0, 0]])
    assert_cantilever(with_meshio(folder / f"strip.{suffix}", points), origin=origin)


@pytest.mark.parametrize("axes", [[0, 2, 1], [2, 0, 1]], ids=["x-z", "y-z"])
def test_a_plate_in_another_plane_of_the_axes(folder, axes):
    assert_cantilever(with_meshio(folder / "wall.vtu", np.add(POINTS, [0, 0, 7])[:, axes]))


@pytest.mark.parametrize(("about", "degrees"), [("x", 30), ("x", 45), ("x", 120), ("y", -20)])
def test_a_tilted_plate(folder, about, degrees):
    points = Rotation.from_euler(about, degrees, degrees=True).apply(POINTS)
    assert_cantilever(with_meshio(folder / "ramp.vtu", points))


def test_a_skew_plate_with_rounded_coordinates_tells_its_axes(folder):
    points = Rotation.from_rotvec([0.3, 0.5, 0.7]).apply(POINTS + 3).round(4)
    mesh = cdg.read_mesh(with_meshio(folder / "skew.vtu", points))
    x, y = (
        np.fromstring(text, sep=",")
        for text in re.findall(r"direction \((.*?)\)", mesh.names.notes[0])
    )
    root, side, tip = (np.array([x, y]) @ points[node] for node in (0, 3, 2))
    along = (tip - root) / 2
    clamp = cdg.Clamped(where=f"{along[0]} * x + {along[1]} * y < {along @ side + 0.01}")
    plate = cdg.Plate(mesh, cdg.Material(poisson=0, rigidity=1), [clamp], [cdg.Pressure(1)])
    assert cdg.solve(plate).probe(tip + (side - root) / 2).deflection == pytest.approx(2, rel=2e-3)


@pytest.mark.parametrize("scale", [0, -1, float("nan")])
def test_a_scale_must_be_positive(folder, scale):
    with pytest.raises(cdg.InputError, match="scale"):
        cdg.read_mesh(with_meshio(folder / "strip.vtu"), scale=scale)


@pytest.mark.serial
def test_xdmf_in_a_folder_with_a_colon(folder):
    (folder / "run 12:30").mkdir()
    path = with_meshio(folder / "run 12:30/strip.xdmf")
    assert_cantilever(path)
    path.with_suffix(".h5").unlink()
    with pytest.raises(cdg.InputError, match=r"strip\.h5, which does not exist"):
        cdg.read_mesh(path)


def test_xdmf_in_pieces_that_have_their_own_nodes(folder):
    grids = "".join(
        f"""<Grid><Geometry GeometryType="XY"><DataItem Dimensions="4 2">
        {x} 0 {x + 1} 0 {x + 1} 1 {x} 1</DataItem></Geometry><Topology TopologyType="Quadrilateral">
        <DataItem Dimensions="1 4" DataType="Int">0 1 2 3</DataItem></Topology></Grid>"""
        for x in (0, 1)
    )
    text = f'<Xdmf><Domain><Grid GridType="Collection">{grids}</Grid></Domain></Xdmf>'
    assert_cantilever(write(folder / "strip.xdmf", text))


@pytest.mark.parametrize("suffix", ["vtu", "obj"])
def test_a_hexagon_is_no_quadratic_triangle(folder, suffix):
    path = with_meshio(folder / f"six.{suffix}", cells=[("polygon", [[0, 1, 2, 5, 4, 3]])])
    with pytest.raises(cdg.InputError, match=r"with 6 (nodes|corners)"):
        cdg.read_mesh(path)


@pytest.mark.parametrize(
    "cells",
    [
        "4.2|CELLS 2 10\n4 0 1 4 3\n4 1 2 4 5",
        "5.1|CELLS 3 8\nOFFSETS vtktypeint64\n0 4 8\nCONNECTIVITY vtktypeint64\n0 1 4 3 1 2 4 5",
    ],
    ids=["4.2", "5.1"],
)
def test_a_strip_in_a_legacy_vtk_file_is_not_dropped(folder, cells):
    version, cells = cells.split("|")
    text = f"""# vtk DataFile Version {version}\nstrip\nASCII\nDATASET UNSTRUCTURED_GRID
POINTS 6 double\n{" ".join(map(str, POINTS.ravel()))}\n{cells}\nCELL_TYPES 2\n9 6\n"""
    with pytest.raises(cdg.InputError, match=r"cells of a type that is not read|not a \.vtk mesh"):
        cdg.read_mesh(write(folder / "strip.vtk", text))


def test_the_xdmf_of_dolfinx_with_its_tags(folder):
    mesh = dolfinx.mesh.create_rectangle(COMM, [(0, 0), (2, 1)], (3, 2))
    root = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[0], 0))
    mesh.topology.create_connectivity(1, 2)
    with dolfinx.io.XDMFFile(COMM, folder / "strip.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 1, root, 3), mesh.geometry)
    COMM.Barrier()
    assert_cantilever(folder / "strip.xdmf", 3)


def moved(node, to):
    points = POINTS.copy()
    points[node] = to
    return points


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (moved(2, (1.5, 0.5, 0)), [("triangle", TRIANGLES)], "degenerate cell near"),
        (moved(2, (1.1, 0.9, 0)), [("triangle", TRIANGLES)], "overlap near"),
        (moved(2, (2, 0, 0.1)), [("triangle", TRIANGLES)], "not flat"),
        (moved(2, (np.nan, 0, 0)), [("triangle", TRIANGLES)], "not finite"),
        (moved(2, (0, 0, 1)), [("tetra", [[0, 1, 2, 3]])], "made of solids"),
        (POINTS, [("line", [[0, 1]])], "no triangles"),
        (
            POINTS[[0, 1, 2, 3, 4, 5, 1]],
            [("triangle", [*TRIANGLES[:2], [6, 2, 5], [6, 4, 5]])],
            "not joined",
        ),
    ],
)
def test_unfit_meshes_are_refused(folder, points, cells, cause):
    with pytest.raises(cdg.InputError, match=cause):
        cdg.read_mesh(with_meshio(folder / "bad.vtu", points, cells))


@pytest.mark.parametrize("suffix", ["xdmf", "vtu", "bdf"])
def test_truncated_files_are_refused(folder, suffix):
    whole = with_meshio(folder / f"strip.{suffix}").read_bytes()
    with pytest.raises(cdg.InputError, match=r"truncated(, damaged or not a \S+ mesh|: .*)$"):
        cdg.read_mesh(write(folder / f"cut.{suffix}", whole[: len(whole) * 3 // 4]))


@pytest.mark.gmsh
@pytest.mark.serial
def test_scripts_are_never_run(folder):
    script = f'Printf("ran") > "{folder}/ran.txt";\n'
    with pytest.raises(cdg.InputError, match="Scripts are never run"):
        cdg.read_mesh(write(folder / "script.msh", script))
    path = with_gmsh(folder / "strip.msh", STRIP)
    write(folder / "strip.msh.opt", script)
    assert_cantilever(path)
    assert not (folder / "ran.txt").exists()
