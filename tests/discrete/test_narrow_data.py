"""Obstacles, gaps and temperatures that are narrower than the mesh are found."""

import dolfinx
import numpy as np
import pytest

import cdg_fenicsx as cdg

from support.plates import METHODS, beam

ROOT = cdg.Clamped("left")
CONCRETE = cdg.Material(young=30e9, poisson=0.2, thickness=0.2, expansion=1e-5)
RIGIDITY = 30e9 * 0.2**3 / (12 * (1 - 0.2**2))
# Navier's series on the 6 by 4 slab, with its wave numbers along x and y.
ALONG_X, ALONG_Y = np.meshgrid(np.arange(1, 601) * np.pi / 6, np.arange(1, 401) * np.pi / 4)
LAPLACIAN = ALONG_X**2 + ALONG_Y**2
STOP, SPOT = (2.83, 1.87), (2.6, 1.7)
PARABOLOID = "1e-4 + 2*((x-2.83)^2 + (y-1.87)^2)"


def slab(supports=(), loads=None, foundation=None):
    mesh = cdg.rectangle((0, 0), (6, 4), [3, 2])
    supports = [cdg.SimplySupported("all"), *supports]
    return cdg.Plate(mesh, CONCRETE, supports, loads or [cdg.Pressure(1e4)], foundation=foundation)


def waves(at):
    return np.sin(ALONG_X * at[0]) * np.sin(ALONG_Y * at[1])


def force_on_the_stop():
    """Return the point force that holds the slab at a deflection of 1e-4."""
    flexibility = 4 / (24 * RIGIDITY * LAPLACIAN**2)
    of_pressure = 1e4 * (1 - np.cos(6 * ALONG_X)) * (1 - np.cos(4 * ALONG_Y)) / (ALONG_X * ALONG_Y)
    sag = (flexibility * of_pressure * waves(STOP)).sum()
    return (sag - 1e-4) / (flexibility * waves(STOP) ** 2).sum()


@pytest.mark.parametrize("method", METHODS)
def test_a_slab_rests_on_a_stop_between_the_nodes(method):
    solution = cdg.adapt(slab([cdg.Obstacle(gap=PARABOLOID)]), cdg.Method(method), tolerance=1e-2)
    assert solution.probe(STOP).deflection == pytest.approx(1e-4, rel=1e-4)
    assert solution.reactions["obstacle"] == pytest.approx(force_on_the_stop(), rel=2e-4)


@pytest.mark.parametrize(
    "gap",
    [PARABOLOID, lambda x: 1e-4 + 0.3 * np.hypot(x[0] - 2.83, x[1] - 1.87)],
    ids=["paraboloid", "cone as a function"],
)
def test_a_stop_is_found_without_adaptivity(gap):
    solution = cdg.solve(slab([cdg.Obstacle(gap=gap)]))
    assert solution.reactions["obstacle"] == pytest.approx(force_on_the_stop(), rel=1e-2)
    assert "the peak of an obstacle" in solution.notes[0]
    assert solution.warnings == ()


def test_a_stiff_bed_with_a_narrow_peak_acts_as_the_stop():
    bed = cdg.Foundation(1e16, tension=False, gap=PARABOLOID)
    solution = cdg.solve(slab(foundation=bed))
    assert solution.reactions["foundation"] == pytest.approx(force_on_the_stop(), rel=2e-2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_narrow_ridge_props_a_cantilever(sign):
    """A prop at a = 0.83 takes q b (6 - 4 a + a²)/(8 a)."""
    ridge = cdg.Obstacle(gap=f"{sign} * 30 * (x - 0.83)^2", side="below" if sign > 0 else "above")
    solution = cdg.solve(beam([ROOT, ridge], [cdg.Pressure(sign)]))
    expected = sign * 0.5 * (6 - 4 * 0.83 + 0.83**2) / (8 * 0.83)
    assert solution.reactions["obstacle"] == pytest.approx(expected, rel=2e-3)
    assert solution.warnings == ()


@pytest.mark.parametrize("gap", ["1 - exp(-1e6 * (y-0.2)^2)", "1e4 * (y-0.2)^2"])
def test_an_edge_rests_on_a_narrow_peak(gap):
    solution = cdg.solve(beam([ROOT, cdg.Resting("right", gap=gap)]))
    propped = cdg.solve(beam([ROOT, cdg.Column((1, 0.2), name="right")]))
    assert solution.reactions == pytest.approx(propped.reactions, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_hot_spot_is_resolved(method):
    """On a simply supported rectangle, Δu = -(1 + ν) α ΔT/t. The spot's transform is Gauss's."""
    spot = cdg.TemperatureDifference("60*exp(-((x-2.6)^2 + (y-1.7)^2)/0.02)")
    probe = cdg.solve(slab(loads=[spot]), cdg.Method(method)).probe(SPOT)
    curvature = 1.2 * 1e-5 * 60 / 0.2
    transform = curvature * 0.02 * np.pi * np.exp(-0.005 * LAPLACIAN)
    terms = 4 / 24 * transform * waves(SPOT) ** 2 / LAPLACIAN
    moment_xx = -RIGIDITY * 0.8 * (terms * ALONG_Y**2).sum()
    assert probe.deflection == pytest.approx(terms.sum(), rel=1e-4)
    assert probe.moment[0] == pytest.approx(moment_xx, rel=5e-3)


@pytest.mark.parametrize("temperature", ["20 + 10 * sin(x) * cos(y)", "30 * (x > 2)"])
def test_a_temperature_that_suits_the_mesh_leaves_it_alone(temperature):
    plate = slab(loads=[cdg.TemperatureDifference(temperature)])
    assert cdg.solve(plate).plate.mesh is plate.mesh


def test_a_mesh_that_cannot_be_refined_draws_warnings_instead():
    plate = slab()
    pressure = dolfinx.fem.Function(dolfinx.fem.functionspace(plate.mesh.dolfinx, ("P", 1)))
    pressure.x.array[:] = 1e4
    spot = cdg.TemperatureDifference("60*exp(-((x-2.6)^2 + (y-1.7)^2)/1e-4)")
    supports = [*plate.supports, cdg.Obstacle(gap=PARABOLOID)]
    tied = cdg.Plate(plate.mesh, CONCRETE, supports, [cdg.Pressure(pressure), spot])
    of_temperature, of_gap = cdg.solve(tied).warnings
    assert of_temperature.startswith("the temperature is not resolved")
    assert of_gap.startswith("the gap of 'obstacle' is not resolved")
