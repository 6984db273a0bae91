"""What `cdg-plate check` finds of a model that is not yet solved, and prints."""

import logging
from pathlib import Path

import numpy as np

from cdg_fenicsx.analysis.engine import discretise
from cdg_fenicsx.discrete.discretisation import Discretisation
from cdg_fenicsx.discrete.fitting.fit import fitted
from cdg_fenicsx.discrete.loads.loading import Loading
from cdg_fenicsx.discrete.motions import open_motions
from cdg_fenicsx.discrete.plane.problem import under_all_loads
from cdg_fenicsx.errors import InputError, place
from cdg_fenicsx.mesh import geometry
from cdg_fenicsx.model.dimensions import AREA, FORCE, LENGTH
from cdg_fenicsx.model.options import Method
from cdg_fenicsx.model.plate import Plate
from cdg_fenicsx.model.plausibility import implausible_values
from cdg_fenicsx.parallel import report, total
from cdg_fenicsx.write.figures.model import draw_model
from cdg_fenicsx.write.publish import staged
from cdg_fenicsx.write.terminal import print_table
from cdg_fenicsx.write.text import printable
from cdg_fenicsx.write.text_table import Table
from cdg_fenicsx.write.unit_labels import UnitLabels

FILE = "model.png"


def check_model(plate: Plate, method: Method, title: str, folder: Path) -> None:
    """Draw the model as a solve would take it, and print its names and sums. Collective."""
    fit = fitted(plate, method)
    discrete = discretise(fit.plate, method)
    mesh, comm = discrete.mesh, discrete.comm
    loading = Loading.of(discrete)
    warnings = [*implausible_values(plate), *fit.warnings, *_model_warnings(discrete, loading)]
    tables = _tables_of_names(discrete)
    area = total(comm, discrete.areas[: mesh.owned])
    load = total(comm, loading.vector[: discrete.space.owned])
    labels = UnitLabels(plate.units)
    sums = f"area {labels.after(f'{area:.7g}', AREA)}; "
    sums += f"total load {labels.after(f'{load:.7g}', FORCE)}"
    with staged(comm, folder, [FILE]) as stage:
        draw_model(discrete, loading, [title, f"{mesh.cell_count:,} cells; {sums}"], stage / FILE)
    low, high = np.round(geometry.bounding_box(mesh), 12)  # without the round-off of a 0
    for warning in warnings:
        report(comm, warning, logging.WARNING)
    if comm.rank == 0:
        extent = labels.after(f"from {place(low)} to {place(high)}", LENGTH)
        print(f"{printable(title)}: {mesh.cell_count} cells {extent}\n")
        for note in mesh.names.notes:
            print(f"note: {printable(note)}\n")
        for table in tables:
            print_table(table)
        print(f"{sums}\nthe figure is {folder / FILE}", flush=True)


def _model_warnings(discrete: Discretisation, loading: Loading) -> list[str]:
    """Warn of loads that act nowhere, and of a plate that is not held. Collective."""
    warnings = [f"{name} comes to nothing" for loads in loading.kinds for name in loads.idle]
    if any(discrete.supports) or discrete.plate.loads:  # or else it is a mesh alone
        try:
            open_motions(under_all_loads(discrete))
        except InputError as error:
            warnings.append(str(error))
    return warnings


def _tables_of_names(discrete: Discretisation) -> list[Table]:
    """Return a table of the sides' lengths and one of the regions' areas, if any. Collective."""
    mesh = discrete.mesh
    owned = slice(mesh.owned)
    cells_per_edge = np.where(mesh.boundary, 1, 2)
    lengths = (discrete.lengths / cells_per_edge)[owned]
    areas = discrete.areas[owned]
    sides = [
        [name, f"{total(mesh.comm, lengths[mesh.side(name)[owned]]):.7g}"] for name in mesh.sides
    ]
    regions = [
        [name, f"{total(mesh.comm, areas[mesh.region(name, owned)]):.7g}"] for name in mesh.regions
    ]
    labels = UnitLabels(discrete.plate.units)
    tables = [Table(("side", labels.heading("length", LENGTH)), [sides])] if sides else []
    if regions:
        tables.append(Table(("region", labels.heading("area", AREA)), [regions]))
    return tables
