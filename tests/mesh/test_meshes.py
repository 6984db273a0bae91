"""Generated meshes, their refinement, and meshes that users build in DOLFINx."""

from dataclasses import replace

import dolfinx
import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.mesh.curves import Curve
from cdg_fenicsx.mesh.cutting.conform import Features, conform
from cdg_fenicsx.mesh.plate_mesh import Names
from cdg_fenicsx.mesh.refinement import with_order

from support.plates import COMM, UNIT, dolfinx_mesh, jittered_square

SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2)]


def total(mesh, load):
    """Measure an area or a length as the total of a unit load."""
    plate = cdg.Plate(mesh, UNIT, [cdg.SimplySupported("all")], [load])
    return cdg.solve(plate).total_load


@pytest.mark.gmsh
def test_a_polygon_has_its_sides_holes_lines_and_regions():
    mesh = cdg.polygon(
        SQUARE[::-1],
        0.5,
        sides=["long", "short", "long", "short"],
        holes=[[(0.2, 0.2), (0.7, 0.2), (0.2, 0.7)]],
        lines={"beam": [(1, 0), (1, 1), (2, 1)]},
        regions={"corner": [(1, 1), (3, 1), (3, 3), (1, 3)]},
    )
    for each in (mesh, cdg.refine(mesh)):
        lengths = [
            total(each, cdg.LineLoad(side, force=1))
            for side in ("long", 2, "outer", "holes", "beam")
        ]
        assert lengths == pytest.approx([4, 2, 8, 1 + 0.5**0.5, 2])
        assert total(each, cdg.Pressure(1)) == pytest.approx(3.875)
        assert total(each, cdg.Pressure({"corner": 1})) == pytest.approx(1)


@pytest.mark.gmsh
def test_refinement_keeps_circles_round():
    ring = cdg.disc((5e5, -3e6), 2, 1.5, holes=[cdg.Circle((5e5, -3e6), 1)])
    areas = [geometry.sizes(m)[0][: m.owned].sum() for m in (ring, cdg.refine(ring))]
    coarse, fine = (abs(COMM.allreduce(area) - 3 * np.pi) for area in areas)
    assert coarse / fine == pytest.approx(16, rel=0.1)
    assert total(ring, cdg.Pressure(1)) == pytest.approx(3 * np.pi, rel=1e-8)


def test_refinement_keeps_circles_round_in_cubic_cells():
    cubic = with_order(cdg.rectangle((-1, -1), (1, 1), 4), 3)
    circle = Curve(origin=0, direction=1, radius=0.7, start=0, end=1.4 * np.pi)
    features = Features(points=[], curves=[circle], kept=[], slack=1e-6, frozen=False)
    mesh = cdg.refine(conform(cubic, features))
    (label,) = mesh.names.circles
    areas, lengths = (sizes[: mesh.owned] for sizes in geometry.sizes(mesh))
    both_sides = COMM.allreduce(lengths[mesh.edge_labels[: mesh.owned] == label].sum())
    assert both_sides / 2 == pytest.approx(1.4 * np.pi, rel=1e-6)
    assert COMM.allreduce(areas.sum()) == pytest.approx(4, rel=1e-12)


def test_a_name_is_found_whatever_its_case_and_blanks():
    mesh = cdg.rectangle((0, 0), (1, 1), 2)
    renamed = replace(mesh, names=Names({"axe\u00a0A": mesh.names.sides["left"]}))
    assert np.array_equal(renamed.side(" Axe a"), mesh.side("left"))


@pytest.mark.gmsh
@pytest.mark.parametrize(("support", "warns"), [(cdg.SimplySupported, True), (cdg.Clamped, False)])
def test_a_curve_of_straight_segments_draws_a_warning(support, warns):
    angles = np.arange(24) * np.pi / 12
    mesh = cdg.polygon(np.column_stack([np.cos(angles), np.sin(angles)]), 0.5)
    solution = cdg.solve(cdg.Plate(mesh, UNIT, [support("all")], [cdg.Pressure(1)]))
    assert len(solution.warnings) == (1 if warns else 0)
    assert all("straight segments" in warning for warning in solution.warnings)


@pytest.mark.parametrize(
    ("corners", "options", "cause"),
    [
        ([(0, 0), (1, 1), (1, 0), (0, 1)], {}, "crosses or touches itself"),
        ([(0, 0), (1, 0), (2, 0)], {}, "crosses or touches itself"),
        (SQUARE[:2], {}, "three corners"),
        (SQUARE, {"sides": ["a"]}, "has 4 sides"),
        (SQUARE, {"holes": [cdg.Circle((1, 1), 1e-9)]}, "hole 1 .* too small"),
        (SQUARE, {"size": 1e-7}, "available memory"),
        pytest.param(SQUARE, {"holes": [cdg.Circle((9, 9), 1)]}, "outside", marks=pytest.mark.gmsh),
    ],
)
def test_bad_polygons(corners, options, cause):
    with pytest.raises(cdg.InputError, match=cause):
        cdg.polygon(corners, **{"size": 1, **options})


def test_a_users_mesh_is_used_as_it_is():
    mesh = dolfinx.mesh.create_unit_square(
        COMM, 3, 3, ghost_mode=dolfinx.mesh.GhostMode.shared_facet
    )
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: np.isclose(x[0], 0))
    adopted = cdg.from_dolfinx(mesh, dolfinx.mesh.meshtags(mesh, 1, facets, 7))
    material = cdg.Material(poisson=0, rigidity=1)
    solution = cdg.solve(cdg.Plate(adopted, material, [cdg.Clamped(7)], [cdg.Pressure(8)]))
    assert solution.deflection.function_space.mesh is mesh
    assert solution.probe((1, 0.4)).deflection == pytest.approx(1)


def test_a_mesh_in_three_dimensions_must_be_flat():
    points, triangles = jittered_square(3)
    level = cdg.from_dolfinx(dolfinx_mesh(np.column_stack([points, np.full(16, 3.0)]), triangles))
    assert total(level, cdg.Pressure(1)) == pytest.approx(4)
    with pytest.raises(cdg.InputError, match="not flat"):
        cdg.from_dolfinx(dolfinx_mesh(np.column_stack([points, points[:, 0]]), triangles))


def test_other_cells_are_refused():
    with pytest.raises(cdg.InputError, match="not triangles"):
        cdg.from_dolfinx(dolfinx.mesh.create_unit_cube(COMM, 2, 2, 2))
