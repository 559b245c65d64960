"""The windows so far, and the case of the next."""

from collections import Counter

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.storage import Storage
from rgd_core.first_stage.storage import first_levels
from rgd_core.solving.rolling import targets
from rgd_core.solving.rolling.horizon import Horizon, Span
from rgd_core.solving.rolling.state import State, rounding, state_after
from rgd_core.solving.rolling.windows import Realised, Window
from rgd_core.solving.solution import Solution

WITHOUT_TARGETS = "It cannot meet its targets for stores and totals, and is solved without them."


class Chain:
    """Each window's case follows from the horizon and from the decisions before it."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self.windows: list[Window] = []
        self._state: State | None = None
        self._spent: Counter[str] = Counter()  # of each constraint on a total

    @property
    def has_ended(self) -> bool:
        """Whether every window is solved, or one has no decision."""
        if self.windows and self.windows[-1].solution.decision is None:
            return True
        return len(self.windows) == len(self.horizon.spans)

    @property
    def _span(self) -> Span:
        return self.horizon.spans[len(self.windows)]

    @property
    def _is_at_end(self) -> bool:
        return self._span.periods.stop == self.horizon.whole.periods

    def _from_state(self) -> Case:
        """The next window, with the final levels that the horizon asks for."""
        case = self.horizon.cut(self._span)
        if self._state is None:
            return case
        case = self._state.starting(case)
        stores = self.horizon.whole.storage
        if stores and stores.cyclic.any():
            case = targets.with_cycles_closed(case, stores.cyclic, self._first_level(stores))
        return case

    def _first_level(self, stores: Storage) -> Floats:
        """[N] Of the cyclic stores, as the first window has chosen it."""
        first = self.windows[0]
        assert first.solution.decision is not None
        if not (first.solution.case.storage and first.solution.case.storage.cyclic.any()):
            return stores.energy_max  # it was solved without its targets
        return first_levels(first.solution.case, first.solution.decision)

    def next_case(self, has_targets: bool = True) -> Case:
        """The next window, from the state that the last one left."""
        case = self._from_state()
        follows_redispatch = bool(self.windows and self.windows[-1].realised)
        if follows_redispatch:  # which the model lets move a store off its final level
            case = targets.without_most_final_levels(case)
        if not (self._is_at_end or has_targets):
            case = targets.without_final_levels(case)
        else:
            is_a_limit = self._is_at_end and not follows_redispatch
            case = targets.with_reachable_final_levels(case, only_rounding=is_a_limit)
        whole = self.horizon.whole
        return targets.with_totals_shared(case, whole, self._span.periods, self._spent, has_targets)

    def next_window(
        self, solution: Solution, has_targets: bool, realised: Realised | None = None
    ) -> Window:
        """A solution of `next_case` as a window."""
        notes = [] if has_targets else [WITHOUT_TARGETS]
        asked = self._from_state().storage if self._is_at_end else None
        held = solution.case.storage
        if asked and held:
            for n in np.flatnonzero(
                asked.energy_final - held.energy_final > rounding(solution.case)[held.generator]
            ):
                name = solution.case.generators.names[held.generator[n]]
                reached = f"{held.energy_final[n]:.6g} of its final {asked.energy_final[n]:.6g} MWh"
                notes.append(f"After real-time use, {name} can reach only {reached}.")
        kept = self._span.kept
        return Window(kept.start + 1, len(kept), solution, has_targets, tuple(notes), realised)

    def add(self, window: Window) -> None:
        """Keep the next window, and carry its state."""
        self.windows.append(window)
        if window.solution.decision is None:
            return
        self._spent.update(targets.spent_on_totals(*window.kept))
        self._state = state_after(window)
