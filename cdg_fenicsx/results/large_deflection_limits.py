"""Warnings where a large deflection leaves von Kármán's theory, or what the mesh can show."""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.discrete.quadrature_error import worst_place
from cdg_fenicsx.errors import place
from cdg_fenicsx.parallel import Array, largest
from cdg_fenicsx.results.response import Response

STEEP = 0.3  # the theory takes the square of the slope to be small beside 1
NODES_PER_WRINKLE = 3  # spacings of the nodes that half a wave needs
NOTABLE_COMPRESSION = 0.02  # of the greatest membrane force: less may be the error of the mesh


def large_deflection_warnings(responses: Sequence[Response], prefixes: Sequence[str]) -> list[str]:
    """Warn of the steepest state, and of the one whose wrinkles are least resolved. Collective."""
    mesh, warnings = responses[0].discrete.mesh, []
    slopes = [_slopes(response) for response in responses]
    steepest = [largest(mesh.comm, by_cell) for by_cell in slopes]
    worst = int(np.argmax(steepest))
    if steepest[worst] > STEEP:
        warnings.append(
            f"{prefixes[worst]}the slope reaches {steepest[worst]:.2g} near "
            f"{place(worst_place(mesh, slopes[worst]), 4)}. Von Kármán's theory needs small "
            f"slopes, and past {STEEP} it may be off by about their square"
        )
    lacks = [_lack_of_nodes(response) for response in responses]
    greatest = [largest(mesh.comm, by_cell) for by_cell in lacks]
    worst = int(np.argmax(greatest))
    if greatest[worst] > 1:
        warnings.append(
            f"{prefixes[worst]}the compression near {place(worst_place(mesh, lacks[worst]), 4)} "
            "would wrinkle the plate more finely than the mesh can show, so the result is too "
            f"stiff there. The cells would have to be {greatest[worst]:.2g} times as small"
        )
    return warnings


def _slopes(response: Response) -> Array:
    """Return the greatest in each owned cell, with the imperfection's."""
    membrane, owned = response.discrete.membrane, slice(response.discrete.mesh.owned)
    assert membrane is not None
    assert membrane.deflected is not None
    slope = response.bending(owned).slope + membrane.deflected.initial_slope[:, owned]
    return np.hypot(*slope).max(axis=1)


def _lack_of_nodes(response: Response) -> Array:
    """Return for each owned cell the room that its nodes need for a wrinkle, over what it has.

    A compression N can buckle half a wave of the length π √(D/N).
    """
    discrete, membrane = response.discrete, response.discrete.membrane
    assert membrane is not None
    owned = slice(discrete.mesh.owned)
    compression = np.median(membrane.compression[owned], axis=1)
    compression *= compression > NOTABLE_COMPRESSION * membrane.peak
    spacing = np.sqrt(2 * discrete.areas[owned]) / discrete.degree
    return (
        NODES_PER_WRINKLE * spacing / np.pi * np.sqrt(compression / discrete.rigidity.peak[owned])
    )
