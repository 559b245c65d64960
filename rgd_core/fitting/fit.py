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
from rgd_core.fitting.coverage import Coverage, cross_validate
from rgd_core.fitting.estimate import Estimate, estimate
from rgd_core.fitting.sizes import Sizes, fit_sizes, lemma3_sizes
from rgd_core.synthetic.rounding import significant

if TYPE_CHECKING:
    import pandas as pd

MARK = "Fit: "  # how its notes begin, so that a later fit replaces them
DIGITS = 6
LEAST_VALUES = 3  # of an agent in one period


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Viewable):
    """The result of `fit`. `case` is the fitted case; the rest says how far to trust it."""

    case: Case
    remarks: tuple[str, ...]  # the fit's own notes, which the case has too
    _estimate: Estimate

    def __repr__(self) -> str:
        return f"<Fit of {self.case.name!r} on {len(self._estimate.history.days):,} days>"

    @cached_property
    def _tested(self) -> tuple[list[Coverage], Floats]:
        return cross_validate(self._estimate.case, self._estimate.history)

    @cached_property
    def _agents(self) -> dict[str, Floats]:
        found, columns = self._estimate, remarks.forecast_figures(self._estimate)
        columns |= {"time_correlation": found.time_correlation(), "coverage": self._tested[1]}
        if own := found.combination:
            columns |= {
                "prediction_bias": own.bias,
                "prediction_bias_margin": own.bias_margin,
                "prediction_weight": own.slope,
                "accuracy": own.measured,
                "accuracy_margin": own.margin,
            }
        return columns | {"max_accuracy": self.case.agents.max_accuracy}

    def to_frames(self) -> dict[str, "pd.DataFrame"]:
        """The tables `agents`, `variance`, `correlation` and `coverage`."""
        import pandas as pd

        names = pd.Index(self.case.agents.names, name="name")
        periods = pd.RangeIndex(1, self.case.periods + 1, name="period")
        return {
            "agents": pd.DataFrame(self._agents, names),
            "variance": pd.DataFrame(self.case.agents.variance, periods, list(names), copy=True),
            "correlation": pd.DataFrame(self._estimate.agent_correlation(), names, list(names)),
            "coverage": pd.DataFrame(map(asdict, self._tested[0])),
        }

    def to_dict(self) -> dict[str, Any]:
        """What `rgd fit --json` prints. What is unknown is None."""
        case, history = self.case, self._estimate.history
        sizes = ("width", "budget_space", "budget_time")
        paper = lemma3_sizes(case.periods, len(case.agents.names), case.delta, case.xi)
        keys = ("delta", "xi", *sizes, "time_correlation", "agent_correlation")
        notes = (*self.remarks, *history.notes)
        return {
            "format": 1,
            "case": case.name,
            "days": len(history.days),
            "span": history.span,
            **{key: getattr(case, key) for key in keys},
            "lemma3": {key: getattr(paper, key) for key in sizes},
            "agents": {
                name: {key: _known(column[i].item()) for key, column in self._agents.items()}
                for i, name in enumerate(case.agents.names)
            },
            "coverage": [{k: _known(v) for k, v in asdict(row).items()} for row in self._tested[0]],
            **sorted_notes(notes, remarks.on_coverage(case, *self._tested)),
        }


def _known(value: object) -> object:
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _is_outdated(note: str) -> bool:
    """An earlier fit's, or the warning that a new δ or ξ needs one."""
    return note.removeprefix(WARNING).startswith((MARK, "Setting delta ", "Setting xi "))


def fit_history(case: Case, history: History) -> Fit:
    """Fit the set at the case's δ and ξ."""
    if cause := _shortness(history):
        left_out = [note.removeprefix(WARNING) for note in history.notes if "left out" in note]
        raise InputError("\n".join([f"{history.name}: is too short: {cause}", *left_out]))
    found = estimate(case, history)
    if not found.variance.fitted.any():
        raise InputError(f"{history.name}: every actual value equals its forecast")
    sizes = fit_sizes(found.left_out(), case.delta, case.xi)
    fitted = _fitted(found, sizes)
    notes = [note for note in case.notes if not _is_outdated(note)]
    said = tuple(remarks.on_fit(found, sizes, fitted))
    for note in (*said, *history.notes):
        notes.append(WARNING * note.startswith(WARNING) + MARK + note.removeprefix(WARNING))
    return Fit(replace(fitted, notes=tuple(notes)), said, found)


def _shortness(history: History) -> str | None:
    """Why a history is too short for any fit."""
    known = ~np.isnan(history.errors)
    days = known.any(axis=1).sum(axis=0)
    if (few := days < LEAST_DAYS).any():
        counts = some([f"{history.agents[i]} has {days[i]}" for i in np.flatnonzero(few)])
        return f"a fit needs {LEAST_DAYS} days with forecasts and actual values, and {counts}"
    for t, i in np.argwhere(known.sum(axis=0) < LEAST_VALUES)[:1].tolist():
        return (
            f"each period needs {LEAST_VALUES} days, and {history.agents[i]} has "
            f"{known[:, t, i].sum()} in period {t + 1}; where there was no power, write 0"
        )
    return None


def _fitted(found: Estimate, sizes: Sizes) -> Case:
    case, variance = found.case, significant(found.variance.fitted, DIGITS)
    agents = replace(case.agents, variance=variance)
    if own := found.combination:
        sold, accuracy = own.accuracy > 0, significant(own.accuracy, DIGITS)
        scale = own.slope / np.where(sold, accuracy, 1.0)
        agents = replace(
            agents,
            max_accuracy=accuracy,
            original_max_accuracy=None,
            prediction_offset=np.zeros(len(sold)),
            prediction_bias=significant(np.where(sold, own.bias, 0.0), DIGITS),
            prediction_scale=significant(np.where(sold, scale, 1.0), DIGITS),
        )
    # One figure for all, in which an agent counts as much as it does in the variance of a sum.
    sigma = np.sqrt(variance)
    pairs = sigma.T @ sigma * (1 - np.eye(len(agents.names)))
    return replace(
        case,
        agents=agents,
        width=_rounded_up(sizes.width),
        budget_space=_rounded_up(sizes.budget_space),
        budget_time=_rounded_up(sizes.budget_time),
        time_correlation=_mean(found.time_correlation(), variance.sum(axis=0)),
        agent_correlation=max(_mean(found.agent_correlation(), pairs), 0.0),
    )


def _rounded_up(size: float) -> float:
    return float(significant(size, DIGITS, np.ceil))


def _mean(values: Floats, weights: Floats) -> float:
    weights = weights * ~np.isnan(values)
    return round(float((np.nan_to_num(values) * weights).sum() / (weights.sum() or 1.0)), 3) + 0.0
