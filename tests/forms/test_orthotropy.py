"""Orthotropic plates. The ply's values come from a conforming spline code and a Ritz code."""

import numpy as np
import pytest

import cdg_fenicsx as cdg
from cdg_fenicsx.results import wedge

from support.plates import (
    METHODS,
    PLY,
    assert_close,
    dolfinx_mesh,
    jittered_square,
    nodal_values,
    paper_plate,
    ply,
    square,
    unit_square,
    unstructured,
    with_sides,
)

LOAD = [cdg.Pressure(1)]
CUBIC = cdg.Method(degree=3)
ISOTROPIC = [[1, 0.3, 0], [0.3, 1, 0], [0, 0, 0.35]]


@pytest.mark.every_case
def test_a_simply_supported_ply():
    solution = cdg.solve(cdg.Plate(unit_square(12), ply(), [cdg.SimplySupported("all")], LOAD))
    centre = solution.probe((0.5, 0.5))
    assert (centre.deflection, centre.moment[0]) == pytest.approx((0.00649730527, 0.1311149), 1e-5)
    assert centre.stress[0] == pytest.approx(6 * 0.1311149, rel=1e-5)
    assert (centre.von_mises, solution.singularities) == (None, [])


@pytest.mark.every_case
def test_a_turned_ply():
    plate = cdg.Plate(unit_square(4), ply(angle=30), [cdg.Clamped("all")], LOAD)
    found = [
        p.deflection
        for p in cdg.adapt(plate, tolerance=1e-3).probes([(0.5, 0.5), (0.3, 0.3), (0.3, 0.7)])
    ]
    assert found == pytest.approx([0.0019721, 0.0012991, 0.0008089], abs=5e-8)


@pytest.mark.parametrize("name", METHODS)
def test_an_isotropic_matrix_gives_the_isotropic_plate(name):
    plate, method = paper_plate(unstructured(3), 25), cdg.Method(name, degree=3)
    turned = cdg.Material(bending=ISOTROPIC, angle=17, thickness=0.1)
    found = cdg.solve(cdg.Plate(plate.mesh, turned, plate.supports, plate.loads), method)
    assert_close(nodal_values(found), nodal_values(cdg.solve(plate, method)), 1e-9)
    assert found.probe((0, 0)).stress is None


@pytest.mark.parametrize("name", METHODS)
def test_turning_plate_and_material_together_changes_nothing(name):
    found = []
    for angle in (0, 40):
        c, s = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        turn, (points, triangles) = np.array([[c, -s], [s, c]]), jittered_square(3)
        mesh = with_sides(dolfinx_mesh(points @ turn.T, triangles), lambda x, turn=turn: turn.T @ x)
        supports = [cdg.Clamped("top"), cdg.Friction("bottom", bound=0.7)]
        plate = cdg.Plate(mesh, ply(angle=20 + angle), supports, LOAD)
        probe = cdg.solve(plate, cdg.Method(name, degree=3)).probe(turn @ [0.3, -0.4])
        found.append([probe.deflection, *probe.principal_moments])
    assert found[0] == pytest.approx(found[1], rel=1e-9)


@pytest.mark.parametrize("name", METHODS)
def test_the_default_penalty_is_safe_at_a_ratio_of_100(name):
    material = cdg.Material(young=(100, 1), shear=0.4, poisson=0.3, thickness=1, angle=25)
    plate = cdg.Plate(unstructured(3), material, [cdg.Clamped("top")], LOAD)
    matrix = cdg.assemble(plate, cdg.Method(name, degree=3)).matrix.convert("dense")
    whole = np.concatenate(plate.mesh.comm.allgather(matrix.getDenseArray()))
    assert np.linalg.eigvalsh(whole + whole.T)[0] > 0


def test_the_liftings_in_closed_form_are_those_of_the_mixed_space():
    plate = cdg.Plate(unstructured(2), ply(angle=30), [cdg.Clamped("top")], LOAD)
    one, other = (
        cdg.solve(plate, cdg.Method("bassi-rebay", degree=2, formulation=f))
        for f in ("mixed", "condensed")
    )
    assert_close(nodal_values(one), nodal_values(other), 1e-9)


def test_multigrid_agrees_with_the_direct_solver():
    plate = cdg.Plate(
        cdg.refine(square(4), 3),
        ply(angle=30),
        [cdg.Clamped("top"), cdg.Friction("bottom", bound=0.7)],
        LOAD,
    )
    one, other = (
        cdg.solve(plate, cdg.Method(degree=2), cdg.Solver(linear=n))
        for n in ("multigrid", "direct")
    )
    assert one.linear_solver == "multigrid"
    assert_close(nodal_values(one), nodal_values(other), 1e-8)


def test_the_estimate_is_honest():
    plate = cdg.Plate(
        unit_square(4), ply(angle=30), [cdg.Clamped("left"), cdg.Resting("right")], LOAD
    )
    rough = cdg.adapt(plate, CUBIC, tolerance=3e-2)
    fine = cdg.solve(cdg.Plate(cdg.refine(rough.plate.mesh), plate.material, plate.supports, LOAD))
    (flat,) = cdg.solve_history(rough.plate, [0], CUBIC).steps
    true = cdg.error_norms(rough, fine).energy / cdg.error_norms(flat, fine).energy
    assert 0.5 < rough.error_estimate / true < 2.5


@pytest.mark.every_case
def test_a_strip_whose_grain_turns_at_a_line():
    """With ν = 0 it is a beam of EI = 1 and then 1/4, so the tip deflects by (15 + 4)/128."""
    material = cdg.Material(young=(12, 3), shear=2, poisson=0, thickness=1, angle="90 * (x > 0.5)")
    plate = cdg.Plate(unit_square(3), material, [cdg.Clamped("left")], LOAD)
    assert cdg.solve(plate).probe((1, 0.3)).deflection == pytest.approx(19 / 128, rel=1e-9)


@pytest.mark.serial
def test_a_stiffness_that_varies_within_cells():
    """A beam of EI = 1 + x under an end moment deflects by 2 log 2 - 1."""
    material = cdg.Material(bending=[["1 + x", 0, 0], [0, "5 - 4*x", 0], [0, 0, 1]])
    plate = cdg.Plate(
        unit_square(8), material, [cdg.Clamped("left")], [cdg.LineLoad("right", moment=-1)]
    )
    assert cdg.solve(plate, CUBIC).probe((1, 0.3)).deflection == pytest.approx(
        2 * np.log(2) - 1, 1e-5
    )


@pytest.mark.serial
def test_a_stiffness_that_varies_within_cells_resists_twisting():
    """A force P at the free corner twists the square into P x y / (4 D66), whatever D11 is."""
    material = cdg.Material(bending=[["1 + x", 0, 0], [0, 1, 0], [0, 0, 0.4]])
    columns = [cdg.Column(at) for at in [(0, 0), (1, 0), (0, 1)]]
    plate = cdg.Plate(unit_square(2), material, columns, [cdg.PointLoad((1, 1), 1)])
    probe = cdg.solve(plate, CUBIC).probe((0.7, 0.4))
    assert probe.deflection == pytest.approx(0.7 * 0.4 / 1.6, rel=1e-8)
    assert probe.moment == pytest.approx((0, 0, -0.5), abs=1e-7)


def test_a_free_ply_curls_into_a_sphere_without_moments():
    """It expands alike in all directions, so its curvature is α ΔT / t however its grain lies."""
    columns = [cdg.Column(at) for at in [(0, 0), (1, 0), (0, 1)]]
    material = ply(angle=30, expansion=1e-3)
    plate = cdg.Plate(unit_square(2), material, columns, [cdg.TemperatureDifference(2)])
    probe = cdg.solve(plate, CUBIC).probe((0.4, 0.3))
    assert probe.deflection == pytest.approx(2e-3 * (0.4 * 0.6 + 0.3 * 0.7) / 2, rel=1e-8)
    assert probe.moment == pytest.approx((0, 0, 0), abs=1e-10)


@pytest.mark.serial
@pytest.mark.parametrize("degrees", [60, 90, 100, 135, 200, 270])
@pytest.mark.parametrize("held", [(True, True), (True, False), (False, False)])
def test_williams_exponents_of_an_isotropic_matrix(degrees, held):
    rays = wedge.Ray(True, True, False), wedge.Ray(True, *held)
    plain = wedge.Sector(np.radians(degrees), 1, *rays)
    general = plain._replace(middle=0.4, moduli=tuple(np.ravel(ISOTROPIC)))
    assert wedge.severity((general,), None) == wedge.severity((plain,), 0.3)


def test_a_turned_ply_makes_two_square_corners_obtuse():
    plate = cdg.Plate(unit_square(2), ply(angle=45), [cdg.SimplySupported("all")], LOAD)
    found = cdg.solve(plate, CUBIC).singularities
    assert {point.at for point in found if point.affects("moment")} == {0, 1 + 1j}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bending": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, "not positive definite"),
        (
            {"bending": [[1, "2*x", 0], ["2*x", 1, 0], [0, 0, 1]]},
            r"not positive definite at \(0\.[5-9]",
        ),
        ({"bending": [[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]]}, "symmetric"),
        ({"bending": [[1, 0], [0, 1]]}, "list of 3"),
        ({"bending": ISOTROPIC, "poisson": 0.3}, "does not go with"),
        (PLY | {"young": (1, 25)}, "below E1/E2"),
        (PLY | {"shear": None}, "both young"),
        ({"rigidity": 1, "poisson": 0.3, "angle": 30}, "angle needs"),
    ],
)
def test_faults_are_named(keys, message):
    with pytest.raises(cdg.InputError, match=message):
        cdg.solve(cdg.Plate(unit_square(2), cdg.Material(**keys), [cdg.Clamped("all")], LOAD))
