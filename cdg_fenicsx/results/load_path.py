"""How a plate at large deflection came to its state."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LoadPath:
    """The stable states on the way. In a history, that is the way from the step before.

    Attributes:
        shares: Of the load, rising from 0 to 1.
        deflections: The one of the greatest magnitude, at each share.
        linear: The same by the linear theory of bending alone, if that has a solution.
        snaps: The shares at which the plate jumped to a distant state.
        bifurcations: Those at which it became unstable, and left its shape for a buckled one.
        doubted_from: The share from which its stability is not proven, if that lasts to the end.
    """

    shares: tuple[float, ...]
    deflections: tuple[float, ...]
    linear: tuple[float, ...] | None = None
    snaps: tuple[float, ...] = ()
    bifurcations: tuple[float, ...] = ()
    doubted_from: float | None = None

    @property
    def is_smooth(self) -> bool:
        """Whether the plate was stable all the way."""
        return not (self.snaps or self.bifurcations or self.doubted_from)

    def warnings(self) -> list[str]:
        """Say where it was not."""
        warnings = []
        if self.bifurcations:
            warnings.append(
                f"the plate buckles at {_percentages(self.bifurcations)} of the load. No flaw "
                "picks the buckled shape, so its sign is arbitrary, and another shape may be as "
                "likely; an imperfection would choose one"
            )
        if self.snaps:
            warnings.append(
                f"the plate snaps through at {_percentages(self.snaps)} of the load. The result is "
                "the state in which it comes to rest, without the forces of that sudden motion"
            )
        if self.doubted_from:
            warnings.append(
                f"from {_percentages([self.doubted_from])} of the load, the plate is stable only "
                "on supports that touch it without force. It returned from the disturbances that "
                "were tried, but another might buckle it; see [buckling]"
            )
        return warnings


def _percentages(shares: tuple[float, ...] | list[float]) -> str:
    return " and ".join(f"{100 * share:.3g} %" for share in shares)
