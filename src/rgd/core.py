"""What `rgd` takes from `rgd_core`, with `fit` and `value` for users' own tables."""

from collections.abc import Iterable
from dataclasses import asdict, fields
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from rgd_core import (
    Case,
    Decision,
    InputError,
    Run,
    Solution,
    SolverError,
    defaults,
    evaluate,
    load_case,
    roll,
    solve,
    verify,
)
from rgd_core.errors import WARNING, log_warnings
from rgd_core.evaluation import Evaluation
from rgd_core.fitting.fit import Fit, fit_history
from rgd_core.io import load_decision, load_history, load_scenarios, write_case
from rgd_core.io.folders.validation import validate
from rgd_core.io.history.loading import HistorySource
from rgd_core.solving.fees import OfferValue, offer_values
from rgd_core.solving.players import Players
from rgd_core.solving.rolling.schedule import RolledSchedule
from rgd_core.solving.shapley import Game, ShapleyValue
from rgd_core.solving.value import Valuation, Value
from rgd_core.solving.verification import Verdict

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "Case",
    "Decision",
    "Evaluation",
    "Fit",
    "InputError",
    "RolledSchedule",
    "Run",
    "Solution",
    "SolverError",
    "Verdict",
    "__version__",
    "evaluate",
    "fit",
    "load_case",
    "load_decision",
    "load_history",
    "load_scenarios",
    "roll",
    "solve",
    "value",
    "verify",
    "write_case",
]
__version__ = version("rgd")


def fit(case: Case, history: HistorySource, *, days: int | None = None, plain: bool = False) -> Fit:
    """Fit a case's uncertainty set to the agents' past forecast errors.

    Parameters
    ----------
    case : Case
        Whose variances and budgets are to be found. Its `delta` and `xi` say how much the set must
        cover. Its variances may be 0, or left out with ``load_case(..., unfitted=True)``.
    history : str, Path, mapping or History
        A folder with forecast.csv, actual.csv and optionally prediction.csv and offers/SELLER.csv;
        a dictionary of the DataFrames `forecast`, `actual` and optionally `prediction`, each with a
        row for each time and a column of MW for each agent, with the sellers' in a dictionary
        `offers` and their fees as ``"settings": {"fees": {...}}``; or what `load_history` returned.
    days : int, optional
        Use only the last so many days.
    plain : bool, default False
        Fit σ by the time of day alone, with one width and one correlation for all agents, and
        count the periods in which there is nothing to forecast.

    Returns
    -------
    Fit
        Whose `case` is the fitted one. Its warnings are logged.

    Raises
    ------
    InputError
        If the history is at fault, or too short.

    Examples
    --------
    A year of errors with a standard deviation of 10 MW:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import rgd
    >>> case = rgd.load_case("bus5")
    >>> hours = pd.date_range("2024-01-01", periods=365 * 24, freq="h")
    >>> forecast = pd.DataFrame(200.0, index=hours, columns=case.agents.names)
    >>> actual = forecast + np.random.default_rng(0).normal(0, 10, forecast.shape)
    >>> fitted = rgd.fit(case, {"forecast": forecast, "actual": actual}).case
    >>> round(float(np.sqrt(fitted.agents.variance.mean())))
    10
    """
    fitted = fit_history(case, load_history(history, case).before(None, days), plain)
    log_warnings(fitted.remarks)
    return fitted


def value(
    case: Case,
    *,
    solver: str = defaults.SOLVER,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    threads: int = 1,
    by: str = "agents",
    shapley: bool = False,
    orders: int | None = None,
    seed: int = 0,
) -> "pd.DataFrame":
    """Find what each agent's prediction costs, and what the operator would lose without it.

    It solves the case, and again for each agent that sells, with that agent's accuracy held at 0.

    Parameters
    ----------
    case : Case
        What is solved.
    solver : {"highs", "gurobi"}, default "highs"
        The LP and MILP solver.
    gap : float, default 0.001
        The relative gap of each solve. A smaller one narrows `loss_lower` and `loss_upper`.
    time_limit : float, optional
        In seconds, for each solve.
    threads : int, default 1
        On how many threads periods are worked side by side.
    by : {"agents", "sellers", "offers"}, default "agents"
        What each row values. Among sellers, an agent that has no offers sells its own prediction.
    shapley : bool, default False
        Whether to share the whole saving by Shapley values too. A coalition saves the fall
        in the optimal worst-case cost, net of payments, if only its predictions are for sale.
    orders : int, optional
        How many orders of the rows to draw for that, as an even number. 0 takes all, which is
        exact, and takes up to 2ⁿ solves. By default all for up to 10 rows, and else 100.
    seed : int, default 0
        Of those orders.

    Returns
    -------
    DataFrame
        With a row for each agent or seller, and NaN for what is unknown:

        - `accuracy`: what is bought, as a mean over the periods;
        - `payment`: for that, in $;
        - `status_without`: `infeasible` if no robust decision does without the prediction;
        - `loss`: the rise in total cost without it, in $, and so net of the payment saved;
        - `loss_lower`, `loss_upper`: proven limits of the loss.

        The losses do not add up to the whole saving, since one prediction can stand in for
        another. Its `attrs` hold the `status`, `total_cost` and `lower_bound` of the first solve.

        With `shapley` there are also:

        - `shapley`: the agent's share in $, on top of its payment. The shares add up to the saving;
        - `shapley_lower`, `shapley_upper`: proven limits, or from drawn orders a 95% interval;
        - `shapley_gap_error`, `shapley_sampling_error`: how far the solves' gaps and the drawing
          can each move it.

        Its ``attrs["shapley"]`` then holds the `saving`. Where no schedule is robust with nothing
        bought, the shares are NaN, and it holds the `indispensable` groups of agents, of each of
        which one is needed. Its `message` says so, and is logged as a warning.

        By offers it has a row for each `seller` and `agent`, with the offer's `accuracy`, its `fee`
        and whether it is `bought`. The `highest_fee` at which it is bought, in $ an hour, has the
        proven limits `highest_fee_lower` and `highest_fee_upper`, or a `remark` on why it has none.

    Raises
    ------
    InputError
        If the case or a setting is at fault, or the first solve ends with no decision.

    Examples
    --------
    >>> import rgd
    >>> table = rgd.value(rgd.load_case("bus5"))
    >>> table["loss"].nlargest(2).index.tolist()
    ['load2', 'wind1']
    >>> table = rgd.value(rgd.load_case("bus5", agents=2), shapley=True)
    >>> round(table["shapley"].sum()) == round(table.attrs["shapley"]["saving"]["value"])
    True
    """
    if not shapley and (orders is not None or seed):
        raise InputError("orders and seed are for Shapley values; add shapley=True")
    validate(case)
    if by == "offers" and (shapley or case.offers is None):
        cause = (
            "has no Shapley values, but 'sellers' has" if shapley else "needs a case with offers"
        )
        raise InputError(f"by='offers' {cause}")
    players = Players(case, "agents" if by == "offers" else by)
    game = Game.of(players.selling, orders, seed) if shapley else None
    solve_one = partial(solve, solver=solver, gap=gap, time_limit=time_limit, threads=threads)
    base = solve_one(case)
    if base.decision is None:
        raise InputError(
            f"{case.name}: the solve ended '{base.status}', with no decision: {base.message}"
        )
    attributes: dict[Any, Any] = {}
    if by == "offers":
        offers = list(offer_values(base, solve_one))
        frame = _frame(OfferValue, offers).set_index(["seller", "agent"])
    else:
        frame, attributes = _by_player(Valuation(base, players, solve_one), game)
    frame.attrs = {key: getattr(base, key) for key in ("status", "total_cost", "lower_bound")}
    frame.attrs.update(attributes)
    return frame


def _by_player(valuation: Valuation, game: Game | None) -> tuple["pd.DataFrame", dict[Any, Any]]:
    """The table of `value`, and what its `attrs` say of the Shapley values."""
    values = dict(valuation.values())
    frame = _frame(Value, values.values()).set_axis(list(values)).rename_axis("name")
    if game is None:
        return frame, {}
    shares = valuation.shares(game)
    by_name = _frame(ShapleyValue, shares.values.values()).set_axis(list(shares.values))
    frame = frame.join(by_name.rename(columns=lambda key: f"shapley_{key}".removesuffix("_value")))
    log_warnings([WARNING + shares.message] if shares.message else [])
    return frame, {"shapley": {k: v for k, v in shares.to_dict().items() if k != "values"}}


def _frame(kind: type[Any], rows: Iterable[Any]) -> "pd.DataFrame":
    """A row for each dataclass, with NaN for a number that is unknown."""
    import pandas as pd

    frame = pd.DataFrame(map(asdict, rows), columns=[field.name for field in fields(kind)])
    numbers = [field.name for field in fields(kind) if field.type in (float, float | None)]
    return frame.astype(dict.fromkeys(numbers, float))
