"""One random mesh, written in the many spellings of each format that has a reader of our own.

A writer takes a `Sample`, a random generator and a folder, and returns the main file's path.
"""

from support.spellings.abaqus import write_abaqus
from support.spellings.nastran import write_nastran
from support.spellings.others import write_med, write_msh, write_unv
from support.spellings.xml_formats import write_vtu, write_xdmf

WRITERS = {
    "abaqus": write_abaqus,
    "nastran": write_nastran,
    "unv": write_unv,
    "med": write_med,
    "vtu": write_vtu,
    "xdmf": write_xdmf,
    "msh": write_msh,
}
