"""A rolling horizon as the store keeps it: its days, and the windows that are solved."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, astuple

import numpy as np

from rgd.harness.store.cases import build_case, split_case
from rgd.harness.store.records import Fields, Record, digest
from rgd.harness.store.solutions import decision_arrays, stored_decision
from rgd_core import Solution
from rgd_core.arrays import Floats
from rgd_core.data.outcome import Cause, Step
from rgd_core.errors import WARNING
from rgd_core.solving.rolling.chain import Chain
from rgd_core.solving.rolling.horizon import Horizon
from rgd_core.solving.rolling.windows import Realised, Window

CHAIN_KIND = "rolling horizon"  # the key `kind` of a case whose solve is a chain of windows
PLANS = "plans/"  # under which each window has its arrays, by its number


def split_horizon(horizon: Horizon) -> tuple[str, Fields, Record]:
    """Its id; its keys, with the digest of its tables; and those, as a case's under `days/K/`."""
    keys: Fields = {
        "kind": CHAIN_KIND,
        "name": horizon.name,
        "days": len(horizon.days),
        "step_periods": horizon.step,
        "look_ahead_periods": horizon.look_ahead,
    }
    names: Fields = {}
    arrays: dict[str, Floats] = {}
    for number, day in enumerate(horizon.days, 1):
        _, own, tables = split_case(day)
        del own["notes"], own["tables"]
        keys |= _under(f"days/{number}/", own)
        names |= _under(f"days/{number}/", tables.fields)
        arrays |= _under(f"days/{number}/", tables.arrays())
    tables = Record.of(names, arrays)
    keys["tables"] = tables.digest
    # The days repeat their notes with other dates and figures, but each warning counts.
    warnings = (note for day in horizon.days for note in day.notes if note.startswith(WARNING))
    notes = tuple(dict.fromkeys([*horizon.days[0].notes, *warnings]))
    return digest(keys), keys | {"notes": notes}, tables


def build_horizon(flat: Fields) -> Horizon:
    """The inverse of `split_horizon`, from the keys and the tables by their paths."""
    by_day = _by_number(flat, "days/")
    days = [build_case(by_day[n] | {"notes": flat["notes"]}) for n in range(1, flat["days"] + 1)]
    return Horizon(tuple(days), flat["step_periods"], flat["look_ahead_periods"])


def _under(prefix: str, values: Mapping[str, object]) -> Fields:
    return {prefix + path: value for path, value in values.items()}


def _by_number(values: Mapping[str, object], prefix: str) -> dict[int, Fields]:
    """What lies under PREFIX/NUMBER/, by the number and the rest of its path."""
    numbered: dict[int, Fields] = {}
    for path, value in values.items():
        if path.startswith(prefix):
            number, _, rest = path.removeprefix(prefix).partition("/")
            numbered.setdefault(int(number), {})[rest] = value
    return numbered


def pack_windows(windows: Iterable[Window], first: int = 1) -> Record:
    """Some windows in a row, numbered from `first`. Their cases follow from their decisions."""
    rows = []
    arrays: dict[str, Floats] = {}
    for number, window in enumerate(windows, first):
        solution = window.solution
        own = decision_arrays(solution.decision) if solution.decision else {}
        own["trace"] = np.array(list(map(astuple, solution.trace)), dtype=np.float64)
        if solution.worst_case is not None:
            own["worst_case"] = np.asarray(solution.worst_case, dtype=np.float64)
        if window.realised:
            own["realised_output"] = window.realised.output
        arrays |= _under(f"{PLANS}{number}/", own)
        row = window.to_row() | {"window": number, "has_targets": window.has_targets}
        row["robust"] = solution.robust
        row["causes"] = json.dumps(list(map(asdict, solution.causes)), ensure_ascii=False)
        row["phases"] = json.dumps(solution.phases, ensure_ascii=False)
        rows.append(row)
    return Record.of({"window_rows": rows}, arrays)


def unpack_windows(
    horizon: Horizon, records: Sequence[Record], method: str, solver: str, gap: float
) -> tuple[Window, ...]:
    """The inverse of `pack_windows`. Each case is made anew, from the windows before it."""
    chain = Chain(horizon)
    for record in records:
        plans = _by_number(record.arrays(), PLANS)
        for row in record.fields["window_rows"]:
            arrays = plans[row["window"]]
            has_decision = "decision/output" in arrays
            solution = Solution(
                case=chain.next_case(row["has_targets"]),
                method=method,
                solver=solver,
                target_gap=gap,
                decision=stored_decision(Record.of({}, arrays)) if has_decision else None,
                worst_case=arrays.get("worst_case"),
                trace=tuple(map(_step, arrays["trace"].tolist())),
                phases=json.loads(row["phases"]),
                message=row["message"] or None,
                causes=tuple(map(_cause, json.loads(row["causes"]))),
                **{k: row[k] for k in ("status", "total_cost", "lower_bound", "seconds", "robust")},
            )
            realised = None
            if "realised_output" in arrays:
                figures = row["realised_cost"], row["realised_shortfall_mwh"]
                realised = Realised(arrays["realised_output"], *figures)
            chain.add(chain.next_window(solution, row["has_targets"], realised))
    return tuple(chain.windows)


def _step(row: list[float]) -> Step:
    iteration, seconds, *bounds = row
    return Step(int(iteration), seconds, *(None if math.isnan(b) else b for b in bounds))


def _cause(fields: Fields) -> Cause:
    names: Fields = {key: tuple(fields[key]) for key in ("lines", "limits")}
    return Cause(**fields | names)
