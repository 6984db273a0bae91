"""Prints the figures of docs/verification.md: `./run python tests/verification.py [PART...]`."""

import sys
from dataclasses import replace

from mpi4py import MPI

# isort: split
import numpy as np

import cdg_fenicsx as cdg

from support import classical, exact, ground, pressed
from support.plates import (
    METHODS,
    PAPER_LIMIT,
    UNIT,
    deflections,
    l_shape,
    paper_plate,
    ply,
    rhombus,
    slip_onset,
    square,
    unit_square,
    unstructured,
)


def row(*cells):
    if MPI.COMM_WORLD.rank == 0:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def span(values, form=".2f"):
    return f"{min(values):{form}} to {max(values):{form}}"


def orders():
    for title, (plate, u) in {
        "clamped square": exact.clamped_square(square(16)),
        "free edges": exact.free_edges(unstructured(8)),
    }.items():
        rows = cdg.study(plate, methods=METHODS, degrees=[2, 3, 4], refinements=[0, 1], exact=u)
        row(
            title,
            *(
                span([r.orders.energy for r in rows[1::2] if r.method.degree == k])
                for k in (2, 3, 4)
            ),
        )


def stick_and_slip():
    for name in METHODS:
        errors, misses = [], []
        for cells in (16, 32, 64, 128):
            plate, u = exact.stick_and_slip(square(cells))
            solution = cdg.solve(plate, cdg.Method(name, degree=2))
            errors.append(cdg.error_norms(solution, u).energy)
            misses.append(abs(solution.reactions["bottom"] / exact.FRICTION_RESULTANT - 1))
        row(
            name,
            ", ".join(f"{-o:.2f}" for o in np.diff(np.log2(errors))),
            ", ".join(f"{m:.1e}" for m in misses),
        )


def limit():
    for cells in (4, 8, 16, 32):
        found = [
            deflections(cdg.solve(paper_plate(cells), cdg.Method(name, degree=4)), PAPER_LIMIT)
            for name in METHODS
        ]
        row(
            cells, span(np.abs(np.array(found) / list(PAPER_LIMIT.values()) - 1).max(axis=1), ".1e")
        )


def handbook():
    for title, (plate_of, values) in classical.PLATES.items():
        solutions = [cdg.solve(plate_of(), cdg.Method(name, degree=4)) for name in METHODS]
        balance = max(abs(sum(s.reactions.values()) / s.total_load - 1) for s in solutions)
        for quantity, at, expected, _ in values:
            worst = max(abs(classical.value(s, quantity, at) / expected - 1) for s in solutions)
            row(title, f"{quantity} at {at}", f"{expected:.9g}", f"{worst:.0e}", f"{balance:.0e}")


def resting():
    plate = cdg.Plate(unit_square(4), UNIT, [cdg.Resting("all")], [cdg.Pressure(1)])
    solutions = [cdg.adapt(plate, cdg.Method(name, degree=4), tolerance=2e-3) for name in METHODS]
    found = np.array([deflections(solution, [(0.5, 0.5), (0, 0)]) for solution in solutions])
    row("resting square", *(span(column, ".7f") for column in found.T))


def estimates():
    for title, problem in exact.RESOLVED.items():
        plate, u = problem()
        ratios = [
            [
                cdg.estimate_error(s) / exact.true_error(s, u)
                for s in (cdg.solve(plate, cdg.Method(name, degree=k)) for name in METHODS)
            ]
            for k in range(2, 7)
        ]
        row(title, *map(span, ratios))


def rates():
    for title, plate, scale in (
        ("L-shape", l_shape(), 4),
        ("the paper's plate", paper_plate(4), 1),
    ):
        found = []
        for k, tolerance in ((2, 0.02), (3, 0.002), (4, 0.0001)):
            coarse, fine = (
                cdg.adapt(plate, cdg.Method(degree=k), tolerance=scale * t * tolerance)
                for t in (2 ** (k - 1), 1)
            )
            rate = np.log(coarse.error_estimate / fine.error_estimate) / np.log(
                fine.dofs / coarse.dofs
            )
            found.append(f"{rate:.2f} (N = {coarse.dofs} to {fine.dofs})")
        row(title, *found)


def morley():
    plate, centre = rhombus()
    for name in METHODS:
        solution = cdg.adapt(plate, cdg.Method(name, degree=4), tolerance=0.02)
        row(name, solution.dofs, f"{solution.probe(centre).deflection:.9f}")


def onset():
    solution = cdg.adapt(paper_plate(4, 25), cdg.Method(degree=6), tolerance=3e-6)
    stuck = next(
        end[0]
        for state, _, end in solution.contact.traces[0].zones()
        if state == "stick" and end[0] > 0
    )
    row(
        solution.dofs,
        f"{slip_onset(solution):.4f}",
        f"{stuck:.4f}",
        f"{solution.reactions['bottom']:.6f}",
    )


def on_the_ground():
    disc = cdg.adapt(ground.lifting_disc(), tolerance=1e-3)
    row("disc", *deflections(disc, [(0, 0), (5, 0)]), ground.radius_of(disc))
    row("tilting", *deflections(cdg.solve(ground.tilting_plate()), [(0.5, 0), (0.5, 2)]))
    slab = cdg.solve(ground.curling_slab())
    found = deflections(slab, [(2.25, 1.8), (0, 1.8), (0, 0)])
    row("curling", *found, slab.probe((2.25, 1.8)).moment[0], slab.contact.area / 16.2)
    probe = cdg.adapt(ground.westergaard(), tolerance=1e-3).probe((0, 0))
    row("Westergaard", probe.stress[0], probe.deflection)
    plate = ground.radial_obstacle()
    adapted = [cdg.adapt(plate, tolerance=tolerance) for tolerance in (3e-3, 1e-3)]
    for s in [*adapted, cdg.solve(replace(plate, mesh=cdg.refine(plate.mesh, 2)))]:
        figures = ground.radial_error(s), s.error_estimate, ground.radius_of(s)
        row("obstacle", s.dofs, *figures, s.reactions["obstacle"])


def worst(found, expected):
    return f"{np.abs(np.divide(found, expected) - 1).max():.0e}"


def slabs():
    load, sides = [cdg.Pressure(1)], cdg.SimplySupported("all")
    corners = [cdg.Column((x, y)) for x in (0, 1) for y in (0, 1)]
    patch = [cdg.PatchLoad((0.41, 0.57), 1, size=(0.03, 0.03))]
    springs = [cdg.Elastic("all", stiffness=100, rotational_stiffness=5)]
    footprint, middle = cdg.Column((0.5, 0.5), size=(0.1, 0.1), name="c"), (0.5, 0.5)
    beams = [cdg.Beam("all", rigidity=1), *corners]
    for title, poisson, supports, loads, values, at, moment in [
        ("patch", 0.3, [sides], patch, {(0.41, 0.57): 0.0108168}, (0.41, 0.57), 0.4047),
        ("footprint", 0.3, [sides, footprint], load, {(0.25, 0.25): 0.000425618}, middle, -0.0544),
        (
            "springs",
            0.3,
            springs,
            load,
            {middle: 0.00580195, (0, 0): 0.00131098},
            middle,
            0.0384357,
        ),
        ("beams", 0.25, beams, load, {middle: 0.00873402, (0, 0.5): 0.00379697}, middle, 0.0600653),
    ]:
        plate = cdg.Plate(unit_square(4), replace(UNIT, poisson=poisson), supports, loads)
        found = [cdg.adapt(plate, cdg.Method(name), tolerance=5e-4) for name in METHODS]
        row(
            title,
            worst([deflections(s, values) for s in found], list(values.values())),
            worst([s.probe(at).moment[0] for s in found], moment),
            *[
                worst([s.reactions["c"] for s in found], 0.3601479)
                for _ in found[0].reactions.keys() & "c"
            ],
        )


def plies():
    load, hinged = [cdg.Pressure(1)], [cdg.SimplySupported("all")]
    centre = cdg.solve(cdg.Plate(unit_square(16), ply(), hinged, load)).probe((0.5, 0.5))
    row("ply", worst(centre.deflection, 0.00649730527), worst(centre.moment[0], 0.1311149))
    turned = cdg.adapt(
        cdg.Plate(unit_square(4), ply(angle=30), [cdg.Clamped("all")], load), tolerance=1e-3
    )
    row("turned", *deflections(turned, [(0.5, 0.5), (0.3, 0.3), (0.3, 0.7)]))


def modes():
    navier = np.sort([np.pi**2 * (m * m + n * n) for m in range(1, 9) for n in range(1, 9)])
    heavy, hinged = replace(UNIT, thickness=0.01, density=100), [cdg.SimplySupported("all")]
    for title, material, supports, expected in [
        ("simply supported", heavy, hinged, navier[:20]),
        ("clamped", heavy, [cdg.Clamped("all")], [35.9851911, 73.3938455, 73.3938455, 108.2165017]),
        ("free", heavy, [], [13.4681974, 19.5961374, 24.2702009, 34.800891, 34.800891]),
        ("cantilever", heavy, [cdg.Clamped("left")], [3.471, 8.506, 21.284]),
        ("ply", ply(), hinged, [15.2277943, 20.368197, 32.3316729]),
    ]:
        solution = cdg.vibrate(
            cdg.Plate(unit_square(4), material, supports), len(expected), tolerance=1e-3
        )
        found = [2 * np.pi * mode.frequency for mode in solution.modes]
        row(title, solution.dofs, worst(found, expected), *np.round(found[:3], 5))
    for k, cells in ((2, 32), (3, 8), (4, 8), (5, 4)):
        plates = (cdg.Plate(unit_square(n), heavy, hinged) for n in (cells, 2 * cells))
        first = [cdg.vibrate(plate, 1, cdg.Method(degree=k)).modes[0] for plate in plates]
        errors = np.abs([mode.frequency / np.pi - 1 for mode in first])
        row(
            k, f"{np.log2(errors[0] / errors[1]):.2f}", f"{first[1].error_estimate / errors[1]:.1f}"
        )


def in_plane():
    hinged, weight = [pressed.HELD], cdg.Pressure(1)
    expected = {(20, 0, 0): 0.00267238, (-20, -10, 0): 0.01721198, (0, 0, 40): 0.00485282}
    plates = [pressed.square(hinged, [weight, cdg.Prestress(forces)], 12) for forces in expected]
    found = [
        [cdg.solve(plate, cdg.Method(name)).probe((0.5, 0.5)).deflection for plate in plates]
        for name in METHODS
    ]
    row("deflection", worst(found, list(expected.values())))
    centre = cdg.solve(pressed.square([], [pressed.PARABOLA], 12)).probe((0.5, 0.5))
    row("parabola", worst(centre.membrane[:2], [-0.859046, 0.140954]))
    tips = [
        cdg.solve(pressed.pressed_cantilever(), cdg.Method(name)).probe((1, 0.2)).deflection
        for name in METHODS
    ]
    row("friction", worst(tips, 0.09511046))
    shares = np.array([-1, 0.5, 0.9, 0.999])
    plates = [pressed.square(hinged, [pressed.along_x(-s * 4 * np.pi**2)], 12) for s in shares]
    found = [cdg.vibrate(plate, 1, estimate=False).modes[0].frequency for plate in plates]
    row("frequency", worst(found, np.pi * np.sqrt(1 - shares)))
    hole = cdg.adapt(pressed.plate_with_a_hole(), digits=4, probes=[(0, 1)])
    row("Kirsch", worst(hole.probe((0, 1)).membrane[0], 3e-4))


def buckling():
    def factors_and_errors(plate, count, method):
        modes = cdg.buckle(plate, count, method).buckling
        return np.array([(mode.factor, mode.error_estimate) for mode in modes]).T

    ratios = []
    for title, (support, load, k) in pressed.SQUARES.items():
        expected = np.pi**2 * np.array(k)
        plate = pressed.square([support], [load], 12)
        found = [factors_and_errors(plate, len(k), cdg.Method(n))[0] for n in pressed.SYMMETRIC]
        row(title, worst(found, expected))
        for degree, cells in ((2, 8), (2, 16), (3, 4), (3, 8), (4, 3), (4, 5), (5, 3)):
            plate = pressed.square([support], [load], cells)
            found, errors = factors_and_errors(plate, len(k), cdg.Method(degree=degree))
            ratios += list(errors / np.abs(found / expected - 1))
    row("errors", len(ratios), f"{min(ratios):.1f}", f"{np.median(ratios):.1f}")
    for support, force in pressed.DISCS:
        (mode,) = cdg.buckle(pressed.warm_disc(support, 0.2), estimate=False).buckling
        row("disc", worst(mode.factor, force / pressed.THERMAL_FORCE))
    for degree, cells in ((2, 16), (3, 8), (4, 4), (5, 3), (6, 2)):
        plates = (
            pressed.square([pressed.SIMPLE], [pressed.push(1)], n) for n in (cells, 2 * cells)
        )
        coarse, fine = (factors_and_errors(p, 1, cdg.Method(degree=degree))[0, 0] for p in plates)
        row(degree, f"{np.log2((coarse - 4 * np.pi**2) / (fine - 4 * np.pi**2)):.2f}")
    for title, options in {
        "no bed": {},
        "only pushes": {"foundation": cdg.Foundation(1000, tension=False)},
        "rigid floor": {"supports": [cdg.Obstacle()]},
        "bonded": {"foundation": 1000},
    }.items():
        (mode,) = cdg.buckle(pressed.three_by_one(**options, cells=8), estimate=False).buckling
        row(title, f"{mode.factor / 100:.5f}")


def large_deflection():
    def solved(mesh, supports, load, poisson=0.3, **more):
        material = cdg.Material(young=1, poisson=poisson, thickness=1)
        plate = cdg.Plate(mesh, material, supports, [load], large_deflection=True, **more)
        return cdg.adapt(plate, tolerance=2e-3)

    def gap(solutions, expected, at=(0.5, 0.5)):
        return worst([solution.probe(at).deflection for solution in solutions], list(expected))

    mesh, disc = unit_square(4), cdg.disc((0, 0), 1, 0.4)
    clamp, held = cdg.Clamped("all", in_plane="fixed"), pressed.HELD
    levy = {17.79: 0.23617, 95: 0.901822, 184: 1.30055, 402: 1.855958}
    row("Levy", gap([solved(mesh, [clamp], cdg.Pressure(q), 0.316) for q in levy], levy.values()))
    both = [solved(mesh, [edge], cdg.Pressure(100)) for edge in (held, pressed.SIMPLE)]
    force = both[0].probe((0.5, 0.5)).membrane[0]
    row("simply supported", gap(both, [1.263303, 2.35365]), worst(force, 4.978))
    radial = {1: 0.16803407, 6: 0.7702379, 15: 1.3020681, 1000: 6.400242}
    discs = [solved(disc, [clamp], cdg.Pressure(q)) for q in radial]
    row("disc", gap(discs, radial.values(), (0, 0)))
    row("Hencky", gap([solved(disc, [held], cdg.Pressure(1e9))], [653.443], (0, 0)))
    floor = solved(disc, [clamp, cdg.Obstacle(1)], cdg.Pressure(60))
    radius = (floor.contact.area / np.pi) ** 0.5
    force = worst(floor.reactions["obstacle"], 56.40926)
    row("floor", gap([floor], [0.63782], (0.7, 0)), force, worst(radius, 0.376485))
    flawed = [(0.5, 0.1), (1, 0.1), (1.5, 0.1), (1.5, 0)]
    squares = [
        solved(
            mesh,
            [pressed.SIMPLE],
            pressed.push(3.6152397 * share),
            imperfection=f"{flaw} * sin(pi*x) * sin(pi*y)",
        )
        for share, flaw in flawed
    ]
    row("past buckling", gap(squares, [0.0978376, 0.736083, 1.82814, 1.82604]))


if __name__ == "__main__":
    parts = [orders, stick_and_slip, limit, handbook, resting, estimates, rates, morley, onset]
    parts += [on_the_ground, slabs, plies, modes, in_plane, buckling, large_deflection]
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            row(part.__name__)
            part()
