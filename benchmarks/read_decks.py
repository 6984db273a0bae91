"""Times the reading of Abaqus and Nastran decks of three sizes, up to a million elements.

    python -m benchmarks.read_decks

The time is the processor's, from the file to the checked triangles that rank 0 deals out.
"""

import resource
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from cdg_fenicsx.read.mesh_file import read_triangles


def corners(n: int) -> Iterator[tuple[int, ...]]:
    """Yield the number and the nodes of each square of an n by n grid."""
    for y, x in product(range(n), repeat=2):
        first = y * (n + 1) + x + 1
        yield y * n + x + 1, first, first + 1, first + n + 2, first + n + 1


def abaqus(n: int) -> Iterator[str]:
    """Yield a deck that has a set of elements and a set of nodes for each row of the grid."""
    yield "*Node"
    for number, (y, x) in enumerate(product(range(n + 1), repeat=2), 1):
        yield f"{number}, {x / n}, {y / n}, 0."
    yield "*Element, type=S4R, elset=plate"
    yield from (", ".join(map(str, row)) for row in corners(n))
    for y in range(n):
        yield f"*Elset, elset=row{y}, generate\n{y * n + 1}, {y * n + n}"
        yield f"*Nset, nset=line{y}, generate\n{y * (n + 1) + 1}, {(y + 1) * (n + 1)}"


def nastran(n: int) -> Iterator[str]:
    """Yield a deck that has a property for each row of the grid."""
    for number, (y, x) in enumerate(product(range(n + 1), repeat=2), 1):
        yield f"GRID    {number:8}        {x / n:8.5f}{y / n:8.5f}      0."
    for number, *nodes in corners(n):
        yield f"CQUAD4  {number:8}{(number - 1) // n + 1:8}" + "".join(f"{i:8}" for i in nodes)
    yield "ENDDATA"


def main() -> None:
    print("| Deck | Elements | Seconds | µs per element |\n|---|---|---|---|")
    for lines, name in ((abaqus, "plate.inp"), (nastran, "plate.bdf")):
        for n in (2, 250, 500, 1000):  # the first loads the libraries
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, name)
                path.write_text("\n".join(lines(n)))
                start = time.process_time()
                count = len(read_triangles(path)[0].vertices) // 2
                seconds = time.process_time() - start
            if n > 2:
                print(f"| {name} | {count} | {seconds:.2f} | {1e6 * seconds / count:.1f} |")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GiB")


if __name__ == "__main__":
    main()
