"""A case with its uncertainty fitted to a history."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.data.views import Viewable
from rgd_core.errors import WARNING, InputError, some, sorted_notes
from rgd_core.fitting import correlation, remarks, seller_remarks
from rgd_core.fitting.combination import LEAST_DAYS
from rgd_core.fitting.coverage import CrossValidation, cross_validate
from rgd_core.fitting.estimate import Bought, ErrorModel, estimate
from rgd_core.fitting.fitted_case import fitted_case
from rgd_core.fitting.offers import DIGITS
from rgd_core.fitting.ranking import seller_rows
from rgd_core.fitting.reserve import Reserve, reserve_for_net_error
from rgd_core.fitting.sizes import lemma3_sizes
from rgd_core.synthetic.rounding import significant
from rgd_core.uncertainty.purchase import lacking_predictions

if TYPE_CHECKING:
    import pandas as pd

MARK = "Fit: "  # how its notes begin, so that a later fit replaces them
# A case's notes are kept as text, so these are known by how they begin: an earlier fit's, and the
# warning that a new δ or ξ needs one.
_OUTDATED_NOTES = (MARK, "Setting delta ", "Setting xi ")
_LEAST_VALUES = 3  # of an agent in one period, so that two are there when one is left out


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Viewable):
    """A case whose uncertainty is fitted to a history, and how far to trust it.

    `rgd.fit` makes one. ``plot(kind)`` draws its ``"coverage"``, ``"seasons"``, ``"deviations"``
    or ``"correlation"``. Coverage is cross-validated when it is first asked for.

    Attributes
    ----------
    case : Case
        The fitted case. Its variances, width, budgets and correlations are the history's, and
        with predictions so are each agent's `max_accuracy` and calibration. With sellers it has
        their offers.
    remarks : tuple of str
        The fit's own notes and warnings. The case keeps those that hold on any day.

    Examples
    --------
    A synthetic history of 60 days, whose errors have a standard deviation of 15 MW:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import rgd
    >>> case = rgd.load_case("bus5")
    >>> hours = pd.date_range("2024-01-01", periods=24 * 60, freq="h")
    >>> values = np.tile(case.agents.forecast, (60, 1))
    >>> forecast = pd.DataFrame(values, hours, list(case.agents.names))
    >>> actual = forecast + np.random.default_rng(0).normal(0, 15, forecast.shape)
    >>> fit = rgd.fit(case, {"forecast": forecast, "actual": actual})
    >>> fit
    <Fit of 'bus5' on 60 days>
    >>> fit.to_frames()["agents"]["deviation"].round().tolist()
    [15.0, 15.0, 15.0, 15.0, 15.0]

    The width that holds δ = 0.95 is a Gaussian's, and under half of Lemma 3's:

    >>> round(fit.case.width, 1), round(fit.to_dict()["lemma3"]["width"], 1)
    (2.0, 4.5)
    """

    case: Case
    remarks: tuple[str, ...]
    _estimate: ErrorModel
    _reserve: Reserve | None = None

    def __repr__(self) -> str:
        return f"<Fit of {self.case.name!r} on {len(self._estimate.history.days):,} days>"

    @cached_property
    def _validation(self) -> CrossValidation:
        return cross_validate(self._estimate)

    @cached_property
    def _agent_columns(self) -> dict[str, Floats]:
        model = self._estimate
        agents = self.case.agents
        columns = remarks.forecast_figures(model)
        columns["time_correlation"] = correlation.in_time(model.standardised)
        columns["coverage"] = self._validation.by_agent
        if model.history.prediction is not None:
            columns |= remarks.prediction_figures(model)
        columns["max_accuracy"] = agents.max_accuracy
        columns["width"] = np.where(np.isnan(agents.width), self.case.width or 0.0, agents.width)
        return columns

    @cached_property
    def _listed(self) -> dict[str, list[dict[str, object]]]:
        """The tables that are lists of rows in the JSON."""
        validation = self._validation
        return {
            "coverage": [asdict(row) for row in validation.rows],
            "coverage_by_season": [asdict(row) for row in validation.by_season],
            "coverage_by_level": [asdict(row) for row in validation.by_level],
            "sellers": list(seller_rows(self._estimate, validation.by_offer)),
        }

    def to_frames(self) -> dict[str, "pd.DataFrame"]:
        """Give the fit's figures as tables.

        Returns
        -------
        dict of str to pandas.DataFrame
            What is unknown is NaN. A margin is half the width of a 95% confidence interval.

            ``"agents"``
                A row for each agent: its `days`, its mean σ as `deviation` (MW), the forecast less
                the actual value as `bias` and `bias_margin` (MW), its `time_correlation`, the
                share of its values inside the interval as `coverage`, the `max_accuracy` that it
                sells, and its `width`. With predictions also `prediction_bias` and
                `prediction_bias_margin` (MW), β as `prediction_weight`, and the measured τ as
                `accuracy` and `accuracy_margin`.
            ``"variance"``
                [T, I] The mean squared error in MW² at any level of the forecast, by period from 1.
            ``"correlation"``
                [I, I] Of two agents' errors in one period.
            ``"coverage"``
                A row for each `set`, `limit`, `delta` and `xi`, with nothing and with everything
                `bought`. It has the `promised` share, the `observed` one on days left out, and
                that one's `margin`.
            ``"coverage_by_season"``, ``"coverage_by_level"``
                The same three of the interval with nothing bought, and the `days`, for each
                `agent` and `group`. The rows with no agent are for all together.
            ``"sellers"``
                If the history has any, a row for each `agent` and `seller`, likewise. It has the
                `rank`, and the `accuracy` on days left out. `behind_best` and `ahead_of_next` are
                paired differences from other sellers', and each of the three has a margin. Then
                come its `status`, whom it is a `copy_of`, the share of the values `given`, and its
                offer's `fee` ($/h), `offered_accuracy` and `coverage`.
        """
        import pandas as pd

        names = pd.Index(self.case.agents.names, name="name")
        periods = pd.RangeIndex(1, self.case.periods + 1, name="period")
        model = self._estimate
        variance = significant(model.variances.by_time, DIGITS)
        pairs = correlation.between_agents(model.standardised)
        return {
            "agents": pd.DataFrame(self._agent_columns, names),
            "variance": pd.DataFrame(variance, periods, list(names)),
            "correlation": pd.DataFrame(pairs, names, list(names)),
            **{key: pd.DataFrame(rows) for key, rows in self._listed.items() if rows},
        }

    def to_dict(self) -> dict[str, Any]:
        """Give what ``rgd fit --json`` prints.

        Returns
        -------
        dict
            Plain values, with None for what is unknown. It has `format`, the name of the `case`,
            and the history's `days` and `span`. Of the fitted case it has `delta`, `xi`, `width`
            (in σ), `budget_space`, `budget_time`, `time_correlation` and `agent_correlation`, and
            under `lemma3` the paper's three sizes. `agents` (by name) and the lists `coverage`,
            `coverage_by_season`, `coverage_by_level` and `sellers` hold the rows of `to_frames`.
            `by_level` names the agents whose σ follows their forecast, and `correlation` is the
            case's matrix. `reserve` has the mean MW that the set `asked` for the net error, and
            that the history `needed`. `notes` and `warnings` are lists of text.
        """
        case = self.case
        history = self._estimate.history
        sizes = ("width", "budget_space", "budget_time")
        keys = ("delta", "xi", *sizes, "time_correlation", "agent_correlation")
        paper = lemma3_sizes(case.periods, len(case.agents.names), case.delta, case.xi)
        agents = {
            name: _for_json({key: column[i].item() for key, column in self._agent_columns.items()})
            for i, name in enumerate(case.agents.names)
        }
        notes = (*self.remarks, *remarks.on_excess_coverage(self._validation), *history.notes)
        return {
            "format": 1,
            "case": case.name,
            "days": len(history.days),
            "span": history.span,
            **{key: getattr(case, key) for key in keys},
            "lemma3": {key: getattr(paper, key) for key in sizes},
            "agents": agents,
            **{key: list(map(_for_json, rows)) for key, rows in self._listed.items()},
            "by_level": [case.agents.names[i] for i in self._estimate.variances.by_level],
            "correlation": case.error_correlation.tolist(),
            "reserve": self._reserve and self._reserve._asdict(),
            **sorted_notes(notes, remarks.on_coverage(case, self._validation)),
        }


def _for_json(row: dict[str, object]) -> dict[str, object]:
    """With None for NaN and for infinity."""
    return {
        key: None if isinstance(value, float) and not np.isfinite(value) else value
        for key, value in row.items()
    }


def fit_history(case: Case, history: History, plain: bool = False) -> Fit:
    """Fit the set at the case's δ and ξ. A `plain` one has no levels, and one width for all."""
    if cause := _why_too_short(history):
        left_out = [note.removeprefix(WARNING) for note in history.notes if "left out" in note]
        raise InputError("\n".join([f"{history.name}: is too short: {cause}", *left_out]))
    model = estimate(case, history, plain)
    if not model.variances.by_time.any():
        raise InputError(f"{history.name}: every actual value equals its forecast")
    views = model.views(model.seen)
    sizes = model.sizes(views)
    fitted = fitted_case(model, sizes)
    level = max(case.delta, case.xi)
    reserve = reserve_for_net_error(views[Bought.NOTHING], sizes, level)
    lasting = [*remarks.on_fit(model, sizes, fitted), *seller_remarks.on_sellers(model)]
    passing = list(remarks.on_reserve(reserve, level))
    passing += (WARNING + text for text in lacking_predictions(fitted))
    kept = (note for note in case.notes if not _is_outdated(note))
    added = (_marked(note) for note in (*lasting, *history.notes))
    return Fit(replace(fitted, notes=(*kept, *added)), (*lasting, *passing), model, reserve)


def _is_outdated(note: str) -> bool:
    return note.removeprefix(WARNING).startswith(_OUTDATED_NOTES)


def _marked(note: str) -> str:
    if note.startswith(WARNING):
        return WARNING + MARK + note.removeprefix(WARNING)
    return MARK + note


def _why_too_short(history: History) -> str | None:
    """None if the history is long enough for a fit."""
    known = ~np.isnan(history.errors)
    days = known.any(axis=1).sum(axis=0)
    if few := [f"{history.agents[i]} has {days[i]}" for i in np.flatnonzero(days < LEAST_DAYS)]:
        return f"a fit needs {LEAST_DAYS} days with forecasts and actual values, and {some(few)}"
    values = known.sum(axis=0)
    sparse = np.argwhere(values < _LEAST_VALUES)
    if len(sparse):
        t, i = sparse[0]
        return (
            f"each period needs {_LEAST_VALUES} days, and {history.agents[i]} has "
            f"{values[t, i]} in period {t + 1}; where there was no power, write 0"
        )
    return None
