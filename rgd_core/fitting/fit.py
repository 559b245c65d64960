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
from rgd_core.fitting import remarks
from rgd_core.fitting.combination import LEAST_DAYS
from rgd_core.fitting.coverage import CrossValidation, cross_validate
from rgd_core.fitting.estimate import ErrorModel, estimate
from rgd_core.fitting.sizes import SetSize, fit_sizes, lemma3_sizes
from rgd_core.synthetic.rounding import significant

if TYPE_CHECKING:
    import pandas as pd

MARK = "Fit: "  # how its notes begin, so that a later fit replaces them
# A case's notes are kept as text, so these are known by how they begin: an earlier fit's, and the
# warning that a new δ or ξ needs one.
_OUTDATED_NOTES = (MARK, "Setting delta ", "Setting xi ")
_DIGITS = 6  # of a fitted figure: far more than a history shows, and few enough to read
_LEAST_VALUES = 3  # of an agent in one period, so that two are there when one is left out


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Viewable):
    """A case whose uncertainty is fitted to a history, and how far to trust it.

    `rgd.fit` makes one. ``plot(kind)`` draws its ``"coverage"``, ``"deviations"`` or
    ``"correlation"``. Coverage is cross-validated when it is first asked for.

    Attributes
    ----------
    case : Case
        The fitted case. Its variances, width, budgets and correlations are the history's, and
        with predictions so are each agent's `max_accuracy` and calibration.
    remarks : tuple of str
        The fit's own notes and warnings, which the case has too.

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

    def __repr__(self) -> str:
        return f"<Fit of {self.case.name!r} on {len(self._estimate.history.days):,} days>"

    @cached_property
    def _validation(self) -> CrossValidation:
        return cross_validate(self._estimate.case, self._estimate.history)

    @cached_property
    def _agent_columns(self) -> dict[str, Floats]:
        columns = remarks.forecast_figures(self._estimate)
        columns["time_correlation"] = self._estimate.time_correlation()
        columns["coverage"] = self._validation.by_agent
        combination = self._estimate.combination
        if combination:
            columns["prediction_bias"] = combination.bias
            columns["prediction_bias_margin"] = combination.bias_margin
            columns["prediction_weight"] = combination.slope
            columns["accuracy"] = combination.measured
            columns["accuracy_margin"] = combination.margin
        columns["max_accuracy"] = self.case.agents.max_accuracy
        return columns

    def to_frames(self) -> dict[str, "pd.DataFrame"]:
        """Give the fit's figures as tables.

        Returns
        -------
        dict of str to pandas.DataFrame
            What is unknown is NaN. A margin is half the width of a 95% confidence interval.

            ``"agents"``
                A row for each agent: its `days`, its mean σ as `deviation` (MW), the forecast less
                the actual value as `bias` and `bias_margin` (MW), its `time_correlation`, the
                share of its values inside the interval as `coverage`, and the `max_accuracy` that
                it sells. With predictions also `prediction_bias` and `prediction_bias_margin`
                (MW), β as `prediction_weight`, and the measured τ as `accuracy` and
                `accuracy_margin`.
            ``"variance"``
                [T, I] σ² in MW², by period from 1.
            ``"correlation"``
                [I, I] Of two agents' errors in one period.
            ``"coverage"``
                A row for each `set`, `limit`, `delta` and `xi`, with nothing and with everything
                `bought`. It has the `promised` share, the `observed` one on days left out, and
                that one's `margin`.
        """
        import pandas as pd

        names = pd.Index(self.case.agents.names, name="name")
        periods = pd.RangeIndex(1, self.case.periods + 1, name="period")
        return {
            "agents": pd.DataFrame(self._agent_columns, names),
            "variance": pd.DataFrame(self.case.agents.variance, periods, list(names), copy=True),
            "correlation": pd.DataFrame(self._estimate.agent_correlation(), names, list(names)),
            "coverage": pd.DataFrame(map(asdict, self._validation.rows)),
        }

    def to_dict(self) -> dict[str, Any]:
        """Give what ``rgd fit --json`` prints.

        Returns
        -------
        dict
            Plain values, with None for what is unknown. It has `format`, the name of the `case`,
            and the history's `days` and `span`. Of the fitted case it has `delta`, `xi`, `width`
            (in σ), `budget_space`, `budget_time`, `time_correlation` and `agent_correlation`, and
            under `lemma3` the paper's three sizes. `agents` (by name) and `coverage` (a list) hold
            the rows of `to_frames`. `notes` and `warnings` are lists of text.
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
        notes = (*self.remarks, *history.notes)
        return {
            "format": 1,
            "case": case.name,
            "days": len(history.days),
            "span": history.span,
            **{key: getattr(case, key) for key in keys},
            "lemma3": {key: getattr(paper, key) for key in sizes},
            "agents": agents,
            "coverage": [_for_json(asdict(row)) for row in self._validation.rows],
            **sorted_notes(notes, remarks.on_coverage(case, self._validation)),
        }


def _for_json(row: dict[str, object]) -> dict[str, object]:
    """With None for NaN and for infinity."""
    return {
        key: None if isinstance(value, float) and not np.isfinite(value) else value
        for key, value in row.items()
    }


def fit_history(case: Case, history: History) -> Fit:
    """Fit the set at the case's δ and ξ."""
    if cause := _why_too_short(history):
        left_out = [note.removeprefix(WARNING) for note in history.notes if "left out" in note]
        raise InputError("\n".join([f"{history.name}: is too short: {cause}", *left_out]))
    model = estimate(case, history)
    if not model.variance.fitted.any():
        raise InputError(f"{history.name}: every actual value equals its forecast")
    sizes = fit_sizes(model.left_out().values(), case.delta, case.xi)
    fitted = _fitted_case(model, sizes)
    fit_remarks = tuple(remarks.on_fit(model, sizes, fitted))
    kept = (note for note in case.notes if not _is_outdated(note))
    added = (_marked(note) for note in (*fit_remarks, *history.notes))
    return Fit(replace(fitted, notes=(*kept, *added)), fit_remarks, model)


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


def _fitted_case(model: ErrorModel, sizes: SetSize) -> Case:
    variance = significant(model.variance.fitted, _DIGITS)
    agents = replace(model.case.agents, variance=variance)
    combination = model.combination
    if combination:
        sold = combination.accuracy > 0
        accuracy = significant(combination.accuracy, _DIGITS)
        scale = combination.slope / np.where(sold, accuracy, 1.0)
        agents = replace(
            agents,
            max_accuracy=accuracy,
            original_max_accuracy=None,
            prediction_offset=np.zeros(len(sold)),
            prediction_bias=significant(np.where(sold, combination.bias, 0.0), _DIGITS),
            prediction_scale=significant(np.where(sold, scale, 1.0), _DIGITS),
        )
    # One figure for all, in which an agent counts as much as it does in the variance of a sum.
    sigma = np.sqrt(variance)
    pair_weights = sigma.T @ sigma * (1 - np.eye(len(agents.names)))
    return replace(
        model.case,
        agents=agents,
        width=_rounded_up(sizes.width),
        budget_space=_rounded_up(sizes.budget_space),
        budget_time=_rounded_up(sizes.budget_time),
        time_correlation=_mean_correlation(model.time_correlation(), variance.sum(axis=0)),
        agent_correlation=max(_mean_correlation(model.agent_correlation(), pair_weights), 0.0),
    )


def _rounded_up(size: float) -> float:
    return float(significant(size, _DIGITS, np.ceil))


def _mean_correlation(correlations: Floats, weights: Floats) -> float:
    """Of those that are known, or 0 if none is."""
    weights = weights * ~np.isnan(correlations)
    if not weights.any():
        return 0.0
    mean = (np.nan_to_num(correlations) * weights).sum() / weights.sum()
    return round(float(mean), 3) + 0.0  # never −0
