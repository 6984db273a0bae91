"""What lets meshes, plates and results show themselves, though the code for that lies above them.

`write/views.py` does the work, and the package's `__init__.py` hands it in.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Protocol

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Views(Protocol):
    def plot(self, subject: object, quantity: str | None, ax: "Axes | None") -> "Axes": ...

    def html(self, subject: object) -> str: ...


class Viewable:
    """Has a plot, and a display in notebooks."""

    _views: ClassVar[Callable[[], Views]]

    def plot(self, quantity: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw on Matplotlib's axes, by default those of a new figure, and return them. Collective.

        Args:
            quantity: For a result, a key of its `extremes()`, such as "moment_xx", or "contact".
                Combinations draw its envelope, whose side "_min" or "_max" chooses. Left out,
                it is the deflection, or for a history the load against the deflection.
            ax: Where to draw.
        """
        return Viewable._views().plot(self, quantity, ax)

    def _repr_html_(self) -> str:
        return Viewable._views().html(self)


def show_with(views: Callable[[], Views]) -> None:
    """Name the function that loads the views."""
    Viewable._views = views
