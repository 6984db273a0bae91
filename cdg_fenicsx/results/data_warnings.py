"""Warnings about data that a solve may not have seen."""

from collections.abc import Sequence

import numpy as np

from cdg_fenicsx.parallel import largest
from cdg_fenicsx.results.response import Response


def data_warnings(responses: Sequence[Response]) -> list[str]:
    """Warn of loads that come to nothing, and of data that quadrature may have missed. Collective.

    Every load of the run is judged, and the other data in the state that deflects the most.
    """
    mesh = responses[0].discrete.mesh
    peaks = [largest(mesh.comm, np.abs(response.state.deflection)) for response in responses]
    most_deflected = responses[int(np.argmax(peaks))]
    loadings = list(dict.fromkeys(response.loading for response in responses))

    idle = [name for loading in loadings for loads in loading.kinds for name in loads.idle]
    nothing_acts = not (most_deflected.loading.magnitude or max(peaks))
    has_plane_loads = most_deflected.discrete.plate.has_plane_loads
    if not idle and most_deflected.factor and nothing_acts and not has_plane_loads:
        idle = ["the load"]
    warnings = [f"{name} comes to nothing everywhere on the plate" for name in dict.fromkeys(idle)]

    of_loads = max((loading.quadrature_error() for loading in loadings), key=lambda e: e.error)
    of_other_data = most_deflected.quadrature_errors[1:]
    for error in (of_loads, *of_other_data):
        if warning := error.warning(mesh):
            warnings.append(warning)
    return warnings
