"""Comparing what a run writes with the files that a release wrote."""

import csv
from xml.etree import ElementTree

import numpy as np
import pytest

from support.cases import read_piece

# These describe the run, or pick one of several equal places. Only their type is promised.
INCIDENTAL = {"version", "seconds", "ranks", "iterations", "residual", "history", "warnings"}
INCIDENTAL |= {"min_at", "max_at"}


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(entry, (*path, key))
    else:
        yield path, value


def quantity(path):
    """Name what a number measures, so that it is compared on the scale of its like."""
    words = " ".join(map(str, path))
    known = ["_at", " at ", "deflection", "slope", "moment", "shear", "stress", "reactions"]
    return next((word for word in known if word in words), str(path[-1]))


def assert_summary_holds(found, stored, tolerance, loose):
    found, stored = dict(leaves(found)), dict(leaves(stored))
    scales = {}
    for path, value in stored.items():
        if isinstance(value, float):
            scales[quantity(path)] = max(scales.get(quantity(path), 0), abs(value))
    for path, value in stored.items():
        if loose.intersection(path):
            # Their lists may have any length, but their keys stay.
            if not any(isinstance(key, int) and key > 0 for key in path) and value is not None:
                assert isinstance(found[path], type(value)), path
        elif path[-1] in ("error_estimate", "estimate") and value is not None:
            assert found[path] == pytest.approx(value, rel=1e-2), path
        elif isinstance(value, float):
            # A third derivative magnifies the release's own algebraic error.
            allowed = tolerance * scales[quantity(path)] * (10 if quantity(path) == "shear" else 1)
            assert found[path] == pytest.approx(value, abs=allowed), path
        else:
            assert found[path] == value, path


def rows_of(path):
    return list(csv.reader(path.read_text().splitlines()))


def fields_in(folder, name="fields.pvd"):
    """Return the point data of each step, sorted by cell and place."""
    for step in ElementTree.parse(folder / name).iter("DataSet"):
        index = folder / step.get("file")
        sources = [piece.get("Source") for piece in ElementTree.parse(index).iter("Piece")]
        pieces = [read_piece(index.parent / source) for source in sources]
        cells = np.concatenate([piece.points[piece.cells[0].data] for piece in pieces])
        keys = np.hstack([cells.reshape(-1, 3), cells.mean(1).repeat(cells.shape[1], 0)])
        order = np.lexsort(keys.round(9).T)
        yield {
            key: np.concatenate([piece.point_data[key] for piece in pieces])[order]
            for key in pieces[0].point_data
        }
