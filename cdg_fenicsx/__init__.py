"""C0 discontinuous Galerkin methods for Kirchhoff plates in contact.

The names in `__all__` are the public API; everything else may change. They load on first use,
so that the command can start PETSc with its own options, and pays only for what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

import mpi4py.MPI  # noqa: F401  # first, since the wheels of PETSc and DOLFINx rely on its library

__version__ = "0.1.0"

_HOMES = {
    "errors": "InputError PlateError SolveError",
    "mesh.plate_mesh": "PlateMesh",
    "mesh.rectangle": "rectangle",
    "mesh.shapes": "Circle disc polygon",
    "mesh.foreign": "from_dolfinx",
    "mesh.refinement": "refine",
    "model.plate": "Clamped Column Free Friction Guided LineLoad Material Plate PointLoad Pressure Resting SimplySupported",
    "analysis.options": "Method Solver",
    "analysis.solve": "History solve solve_history",
    "analysis.solution": "Solution",
    "analysis.system": "assemble",
    "analysis.adapt": "AccuracyError adapt",
    "analysis.estimate": "estimate_error",
    "analysis.norms": "error_norms",
    "analysis.study": "study",
    "io.mesh_file": "read_mesh",
    "io.case": "Case load_case",
    "io.results": "write_results",
    "io.study_files": "write_study",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
