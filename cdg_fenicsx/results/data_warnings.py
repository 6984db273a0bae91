"""Warnings about data that a solve may not have seen."""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.parallel import largest
from cdg_fenicsx.results.response import Response


def data_warnings(responses: Sequence[Response]) -> list[str]:
    """Judge every load of a run, and the other data where it deflects the most. Collective."""
    mesh = responses[0].discrete.mesh
    peaks = [largest(mesh.comm, np.abs(response.state.deflection)) for response in responses]
    response = responses[int(np.argmax(peaks))]
    loadings = list(dict.fromkeys(r.loading for r in responses))
    idle = [name for loading in loadings for loads in loading.kinds for name in loads.idle]
    if response.factor and not (idle or response.loading.magnitude or max(peaks)):
        idle = ["the load"]
    found = [f"{name} comes to nothing everywhere on the plate" for name in idle]
    doubts = [
        max((own.quadrature_error() for own in loadings), key=lambda d: d.error),
        *response.quadrature_errors[1:],
    ]
    return [*dict.fromkeys(found), *(text for doubt in doubts if (text := doubt.warning(mesh)))]
