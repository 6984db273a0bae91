"""Mesh files as people save them. All hold a plate 2 long and 1 wide, clamped as a cantilever."""

import subprocess
import sys

import dolfinx
import meshio
import numpy as np
import pytest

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
def test_a_gmsh_file_saved_on_windows(folder):
    text = with_gmsh(folder / "strip.msh", STRIP + NAMED).read_text().replace("root", "Stütze")
    assert_cantilever(
        write(folder / "STRIP.MSH", text.replace("\n", "\r\n").encode("cp1252")), "Stütze"
    )


@pytest.mark.gmsh
@pytest.mark.parametrize(("suffix", "root"), [("inp", "root"), ("bdf", 11)])
@pytest.mark.serial
def test_decks_that_gmsh_exports(folder, suffix, root):
    script = f"{STRIP} {NAMED} Mesh.SaveElementTagType = 2; Mesh.BdfFieldFormat = 2;"
    assert_cantilever(with_gmsh(folder / f"strip.{suffix}", script), root)


@pytest.mark.gmsh
@pytest.mark.parametrize("order", [2, 3])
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
    with pytest.raises(cdg.InputError, match="truncated"):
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
