"""Prints the figures of docs/verification.md: `./run python tests/verification.py [PART...]`."""

import sys
from dataclasses import replace

from mpi4py import MPI

# isort: split
import numpy as np

import cdg_fenicsx as cdg

from support import classical, exact, ground
from support.plates import (
    METHODS,
    PAPER_LIMIT,
    UNIT,
    deflections,
    l_shape,
    paper_plate,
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
    for name in METHODS:
        solution = cdg.adapt(paper_plate(4, 25), cdg.Method(name, degree=6), tolerance=3e-6)
        stuck = next(
            end[0]
            for state, _, end in solution.contact.traces[0].zones()
            if state == "stick" and end[0] > 0
        )
        row(
            name,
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


if __name__ == "__main__":
    parts = [orders, stick_and_slip, limit, handbook, resting, estimates, rates, morley, onset]
    parts.append(on_the_ground)
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            row(part.__name__)
            part()
