"""Methods that belong on a model's objects, but whose code lies in the packages above it.

They find that code by name when they are called, so the model imports no reader and no figure.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Viewable:
    """Something that plots itself, and shows in a notebook."""

    def plot(self, kind: str | None = None, *, period: int | None = None) -> "Figure":
        """One of the report's figures. `period`, from 1, is for the kind `network`."""
        figure: Figure = resolve_name("rgd.figures:plot")(self, kind, period)
        return figure

    def _repr_html_(self) -> str:
        return str(resolve_name("rgd.notebook:html")(self))
