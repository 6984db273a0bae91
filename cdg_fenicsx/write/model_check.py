"""What `cdg-plate check` finds of a model that is not yet solved, and prints."""

import logging
from pathlib import Path

import numpy as np

from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.discrete.fitting.fit import fitted
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.motions import open_motions
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.parallel import report, total
from cdg_fenicsx.write.digest import Table
from cdg_fenicsx.write.figures.model import draw_model
from cdg_fenicsx.write.publish import staged
from cdg_fenicsx.write.terminal import print_table
from cdg_fenicsx.write.text import printable

FILE = "model.png"


def check_model(plate: Plate, method: Method, title: str, folder: Path) -> None:
    """Draw the model as a solve would take it, and print its names and sums. Collective."""
    fit = fitted(plate, method)
    discrete = discretise(fit.plate, method)
    mesh, comm, owned = discrete.mesh, discrete.comm, slice(discrete.mesh.owned)
    loading, warnings = Loading.of(discrete), list(fit.warnings)
    warnings += [f"{name} comes to nothing" for loads in loading.kinds for name in loads.idle]
    if discrete.supports or plate.loads:
        try:
            open_motions(discrete)
        except InputError as error:
            warnings.append(str(error))
    areas, lengths = discrete.areas[owned], (discrete.lengths / (2 - mesh.boundary))[owned]
    sums = {
        "area": total(comm, areas),
        "total load": total(comm, loading.vector[: discrete.space.owned]),
    }
    tables = {
        ("side", "length"): {n: total(comm, lengths[mesh.side(n)[owned]]) for n in mesh.sides},
        ("region", "area"): {n: total(comm, areas[mesh.region(n, owned)]) for n in mesh.regions},
    }
    facts = "; ".join(f"{name} {value:.7g}" for name, value in sums.items())
    with staged(comm, folder, [FILE]) as stage:
        draw_model(discrete, loading, [title, f"{mesh.cell_count:,} cells; {facts}"], stage / FILE)
    low, high = np.round(geometry.bounding_box(mesh), 12)
    for warning in warnings:
        report(comm, warning, logging.WARNING)
    if comm.rank == 0:
        print(f"{printable(title)}: {mesh.cell_count} cells from {place(low)} to {place(high)}\n")
        for note in mesh.names.notes:
            print(f"note: {printable(note)}\n")
        for headings, rows in tables.items():
            if rows:
                print_table(Table(headings, [[[name, f"{v:.7g}"] for name, v in rows.items()]]))
        print(f"{facts}\nthe figure is {folder / FILE}", flush=True)
