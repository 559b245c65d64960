"""Methods that belong on the model's objects, but whose code lies in the packages above it.

Each imports that code when it is called, so that loading the model loads no figure. `Case` reaches
the readers of tables in the same way. These are the only imports that run upwards, and the
contracts in pyproject.toml list them as exceptions.
"""

from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Viewable:
    """A case, a solution, an evaluation or a fit: it plots itself, and shows in a notebook."""

    def plot(self, kind: str | None = None, *, period: int | None = None) -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        kind : str, optional
            By default the first of these:

            - of a case: `network`, `forecasts`;
            - of a solution: `schedule`, `prices` (which takes another solve), `network`,
              `intervals`, `widths`, `forecasts`, `convergence`, and where the case has them
              `commitment`, `state_of_charge`, `link_flow`, `accuracy` and `spinning_reserve`;
            - of an evaluation: `costs`;
            - of a fit: `coverage`, `seasons`, `deviations`, `correlation`.
        period : int, optional
            For a solution's `network`: the period whose loading is shown, from 1. By default each
            line's highest.

        Returns
        -------
        matplotlib.figure.Figure
            It shows in a notebook, and `savefig` writes it. pyplot does not know of it.

        Raises
        ------
        InputError
            If the kind or the period is unknown, or there is nothing of that kind to draw.

        Examples
        --------
        >>> import rgd
        >>> solution = rgd.solve(rgd.load_case("bus5", agents=1))
        >>> solution.plot("network", period=19).savefig("evening.pdf")
        """
        from rgd.figures import plot

        return plot(cast(Any, self), kind, period)

    def _repr_html_(self) -> str:
        from rgd.notebook import html

        return html(cast(Any, self))
