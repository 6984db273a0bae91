"""Regions and sides from data on cells, in the formats that have no named sets.

Such a file may hold many arrays, and does not say which of them are tags.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cdg_fenicsx.mesh.elements import Block
from cdg_fenicsx.parallel import Array
from cdg_fenicsx.read.formats.contents import Contents, group_rows, weld

_MOST_TAGS = 1000  # an array with more values holds numbers of elements, or results
_VTK_PREFIX = "vtk"  # VTK keeps its own books in arrays such as vtkGhostType
_GMSH_ENTITIES = "gmsh:geometrical"
_NAMED_IN_NOTE = 5

type TagNames = Mapping[tuple[int, int], str]  # the name of a dimension's tag, as gmsh gives it


@dataclass(frozen=True)
class Cells:
    """Elements of one shape, with `nodes` as in a `Block`, and the arrays that have a row each."""

    dim: int
    nodes: Array
    arrays: Mapping[str, Array]


@dataclass(frozen=True)
class Piece:
    """Cells with the points that they refer to."""

    points: Array
    cells: list[Cells]


def tag_and_weld(path: Path, pieces: Sequence[Piece], tag_names: TagNames) -> Contents:
    """Join a file's pieces, with its elements in blocks that are named after their tags."""
    all_cells = [cells for piece in pieces for cells in piece.cells]
    choices = {
        dim: _TagChoice([cells for cells in all_cells if cells.dim == dim])
        for dim in sorted({cells.dim for cells in all_cells}, reverse=True)
    }
    tagged_pieces = []
    for piece in pieces:
        blocks = []
        for cells in piece.cells:
            blocks += choices[cells.dim].blocks(cells, tag_names)
        tagged_pieces.append(Contents(piece.points, blocks))
    notes = [
        choice.note(path, "region" if dim == 2 else "side")
        for dim, choice in choices.items()
        if len(choice.tags_of_array) > 1
    ]
    return replace(weld(tagged_pieces), notes=tuple(notes))


def tag_names_in(field_data: Mapping[str, Array]) -> TagNames:
    """Find names as meshio keeps them: each is an array of a tag and its dimension."""
    pairs = {name: values for name, values in field_data.items() if np.shape(values) == (2,)}
    return {
        (int(dim), int(tag)): name for name, (tag, dim) in pairs.items() if np.isfinite(tag + dim)
    }


class _TagChoice:
    """Which arrays tag the cells of one dimension, and which of them a bare number refers to.

    Each set of cells has a *leading* array: gmsh's physical numbers, or else its first array of
    whole numbers. A bare number belongs to the first leading array that has it. Where there are
    several arrays, each tag is also called ARRAY.NUMBER.
    """

    def __init__(self, all_cells: Sequence[Cells]) -> None:
        candidates = _whole_numbered_arrays(all_cells)
        leading = {_first_in(cells, list(candidates)) for cells in all_cells}
        self.tags_of_array: dict[str, list[int]] = {}
        self.array_of_tag: dict[int, str] = {}
        for name, values in candidates.items():
            tags = np.unique(values).astype(np.int64).tolist()
            if name in leading:
                for tag in tags:
                    self.array_of_tag.setdefault(tag, name)
            elif name == _GMSH_ENTITIES or len(tags) == len(values):
                continue  # these only number the entities, or the elements
            self.tags_of_array[name] = tags

    def blocks(self, cells: Cells, tag_names: TagNames) -> list[Block]:
        """Return the cells parted by their tags, once for each array that tags them."""
        blocks = []
        for array in self.tags_of_array:
            if array not in cells.arrays:
                continue
            for tag, rows in group_rows(np.ravel(cells.arrays[array]).astype(np.int64)):
                names = []
                if self.array_of_tag.get(tag) == array:
                    if (cells.dim, tag) in tag_names:
                        names.append(tag_names[cells.dim, tag])
                    names.append(str(tag))
                if len(self.tags_of_array) > 1:
                    names.append(f"{array}.{tag}")
                blocks.append(Block(cells.dim, cells.nodes[rows], names))
        return blocks or [Block(cells.dim, cells.nodes)]

    def note(self, path: Path, kind: str) -> str:
        """Say how the numbers of several arrays are told apart."""
        arrays = list(self.tags_of_array)
        listed = ", ".join(repr(name[:40]) for name in arrays[:_NAMED_IN_NOTE])
        if len(arrays) > _NAMED_IN_NOTE:
            listed += ", ..."
        leading = list(dict.fromkeys(self.array_of_tag.values()))[:_NAMED_IN_NOTE]
        order = ", or else of ".join(repr(name[:40]) for name in leading)
        example = f"{arrays[1][:40]}.{self.tags_of_array[arrays[1]][-1]}"
        return (
            f"{path.name} has several arrays that may number its {kind}s: {listed}. A bare number "
            f"is a tag of {order}. For another, write a name like {example!r}"
        )


def _whole_numbered_arrays(all_cells: Sequence[Cells]) -> dict[str, Array]:
    """Return the values over all cells of each array that may hold tags, the preferred first."""
    parts = defaultdict(list)
    unfit = set()
    for cells in all_cells:
        for name, values in cells.arrays.items():
            parts[name].append(np.ravel(values))
            if np.size(values) != len(cells.nodes) or not _is_whole(np.asarray(values)):
                unfit.add(name)
    candidates = {}
    for name in sorted(parts, key=lambda name: "physical" not in name):
        if name not in unfit and not name.startswith(_VTK_PREFIX):
            values = np.concatenate(parts[name])
            if 0 < len(np.unique(values)) <= _MOST_TAGS:
                candidates[name] = values
    return candidates


def _is_whole(values: Array) -> bool:
    if values.dtype.kind == "f":
        return bool((values % 1 == 0).all())
    return values.dtype.kind in "iu"


def _first_in(cells: Cells, names: Sequence[str]) -> str | None:
    return next((name for name in names if name in cells.arrays), None)
