"""C0 discontinuous Galerkin methods for Kirchhoff plates in contact.

`__init__.pyi` lists the public API; everything else may change. The names load on first use, so
that the command can start PETSc with its own options, and pays only for what it needs.
"""

import lazy_loader
import mpi4py.MPI  # noqa: F401  # first, since the wheels of PETSc and DOLFINx rely on its library

from cdg_fenicsx.viewing import Views as _Views
from cdg_fenicsx.viewing import show_with as _show_with

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


@_show_with
def _views() -> _Views:
    from cdg_fenicsx.write import views

    return views
