"""`rgd solve --out`: one solution's JSON, tables and report.

pandas and Matplotlib are loaded only to write them, so that the solve does not wait for either.
"""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rgd_core import InputError, Solution, SolverError, clock, solve
from rgd_core.data.decision import FIELDS
from rgd_core.errors import WriteError
from rgd_core.files import write_file
from rgd_core.first_stage.storage import LEVEL_TABLES
from rgd_core.io.folders.writing import csv_text
from rgd_core.solving.solution import PRICING_SECONDS

if TYPE_CHECKING:
    from rgd_core.solving.frames import Frames

# The names that a table of `Solution.to_frames` may have, as regular expressions.
_TABLES = (
    *FIELDS,
    *LEVEL_TABLES.values(),
    r"flow|loading|agents|interval_\w+|costs|trace|constraints|outages",
    r"price|(reserve_up|reserve_down|spinning_reserve)_price",
    r"windows|realised_(output|state_of_charge)",
    r"(worst_case|actual)(_(regulation|curtailment|shedding|shortfall|flow))?",
)
_OURS = re.compile(rf"report\.html|({'|'.join(_TABLES)})\.csv")
WINDOWS = "saved-windows"  # the folder in which `rgd roll` keeps each window as it ends
_OF_A_CASE_OR_CAMPAIGN = ("case.toml", "results.h5", "store")


def earlier_files(folder: Path) -> list[Path]:
    """What an earlier solution left in a folder. Raises if writing there would lose other files."""
    try:
        names = sorted(path.name for path in folder.iterdir()) if folder.exists() else []
    except OSError as error:
        raise InputError(f"{folder}: cannot hold a solution: {error.strerror}") from None
    replaced = [name for name in names if _OURS.fullmatch(name)]
    clashes = [name for name in names if name.lower() in _OF_A_CASE_OR_CAMPAIGN]
    if "decision.json" not in names:  # so files of our names are someone else's
        clashes += replaced
    if clashes:
        raise InputError(f"{folder / clashes[0]}: is no part of a solution; name another folder")
    return [folder / name for name in replaced]


def write_solution(solution: Solution, folder: str | Path, *, rules: bool = False) -> Path:
    """Write a solution's JSON, tables and report, as `rgd solve --out` does.

    The folder gets `decision.json`, which `verify` and `evaluate` read; NAME.csv for each table of
    `solution.to_frames()`; and `report.html`, with its `figures/` and `tables/`. The prices among
    the tables take another solve. If that fails they are left out, and the report says why.
    A case with outages is also solved without them, for what security costs.

    Parameters
    ----------
    solution : Solution
        What `solve` returned. One with no decision gets no CSV files.
    folder : str or Path
        It is made if need be. An earlier solution in it is replaced.
    rules : bool, default False
        Whether `decision.json` also holds the affine rules of the proof.

    Returns
    -------
    Path
        That of `report.html`.

    Raises
    ------
    InputError
        If the folder holds a case, a campaign, or other files that would be overwritten; or if the
        case's arrays were changed in place after the solve.
    rgd_core.errors.WriteError
        If a file cannot be written, as on a full disk.

    Examples
    --------
    >>> import rgd
    >>> case = rgd.load_case("bus5", agents=1)
    >>> rgd.write_solution(rgd.solve(case), "solved").name
    'report.html'
    >>> rgd.verify(case, "solved/decision.json").robust
    True
    """
    folder = Path(folder)
    solution.solved_case()  # raises if the case has changed
    stale = earlier_files(folder)
    write_file(folder / "decision.json", json.dumps(solution.to_dict(rules), allow_nan=False))
    frames, warnings = _frames(solution)
    write_tables(frames, folder, stale)
    return _write_page(solution, frames, warnings, folder)


def write_tables(frames: "Frames", folder: Path, stale: list[Path]) -> None:
    """Write NAME.csv for each table, in place of those among the `earlier_files`."""
    try:
        for path in stale:
            if path.suffix == ".csv":
                path.unlink()
    except OSError as error:
        raise WriteError(f"{error.filename}: cannot be replaced: {error.strerror}") from None
    for name, frame in frames.items():
        columns = [(str(frame.index.name), frame.index), *frame.items()]
        write_file(folder / f"{name}.csv", csv_text([(str(k), v) for k, v in columns]))


def _frames(solution: Solution) -> tuple["Frames", list[str]]:
    """The solution's tables, and a warning if its prices could not be found."""
    if not solution.decision:
        return {}, []
    try:
        return solution.to_frames(prices=not clock.stop.is_set()), []
    except SolverError as error:
        return solution.to_frames(prices=False), [f"In this solution {error}."]


def _write_page(solution: Solution, frames: "Frames", warnings: list[str], folder: Path) -> Path:
    from rgd.analysis.solution_report import write_solution_page
    from rgd.harness.instances.measures import decision_measures, realised_measures

    measures = decision_measures(solution) | realised_measures(solution)
    insecure = _without_outages(solution)
    return write_solution_page(solution, measures, frames, warnings, folder, insecure)


def _without_outages(solution: Solution) -> Solution | None:
    """The solve that tells what security costs. It has as long as the one for the prices."""
    is_comparable = solution.decision and solution.robust and solution.lower_bound is not None
    if not (is_comparable and solution.case.outages) or clock.stop.is_set():
        return None
    with suppress(SolverError):
        return solve(
            replace(solution.case, outages=None),
            method="no-purchase" if solution.method == "no-purchase" else "mapping",
            solver=solution.solver,
            gap=solution.target_gap,
            time_limit=max(PRICING_SECONDS, 2 * solution.seconds),
        )
    return None
