"""`rgd solve --out`: one solution's JSON, tables and report."""

import json
import re
from pathlib import Path

from rgd.analysis.data.results import Group
from rgd.analysis.data.trials import join
from rgd.analysis.render.document import Column, Section, Table, present
from rgd.analysis.render.style import house_style
from rgd.analysis.report import write_page
from rgd.analysis.sections import convergence, dispatch, misses, network_figures, outcomes
from rgd.analysis.text import dollars, number, setting
from rgd.harness.results.single import as_campaign
from rgd_core import InputError, Solution, SolverError, clock
from rgd_core.errors import WriteError
from rgd_core.files import write_file
from rgd_core.io.folders.writing import csv_text
from rgd_core.solving.frames import Frames

_OURS = re.compile(
    r"report\.html|(output|reserve_(up|down)(_price)?|flow|loading|agents|interval_\w+|price|costs"
    r"|commitment|link_flow|state_of_charge(_lowest|_highest)?|accuracy"
    r"|trace|constraints|(worst_case|actual)(_(regulation|curtailment|shedding|shortfall|flow))?)\.csv"
)


def earlier_files(folder: Path) -> list[Path]:
    """What an earlier solution left in a folder. Raises if writing there would lose other files."""
    try:
        names = sorted(path.name for path in folder.iterdir()) if folder.exists() else []
    except OSError as error:
        raise InputError(f"{folder}: cannot hold a solution: {error.strerror}") from None
    taken = [name for name in names if _OURS.fullmatch(name)]
    others = [name for name in names if name.lower() in ("case.toml", "results.h5", "store")]
    if clash := others or (taken if "decision.json" not in names else []):
        raise InputError(f"{folder / clash[0]}: is no part of a solution; name another folder")
    return [folder / name for name in taken]


def write_solution(solution: Solution, folder: str | Path, *, rules: bool = False) -> Path:
    """Write decision.json, each table as NAME.csv, and report.html, whose path is returned.

    An earlier solution in the folder is replaced.
    """
    folder, frames, warnings = Path(folder), {}, []
    case, stale = solution.solved_case(), earlier_files(folder)
    write_file(folder / "decision.json", json.dumps(solution.to_dict(rules), allow_nan=False))
    try:
        for path in (path for path in stale if path.suffix == ".csv"):
            path.unlink()
    except OSError as error:
        raise WriteError(f"{error.filename}: cannot be replaced: {error.strerror}") from None
    if solution.decision:
        try:
            frames = solution.to_frames(prices=not clock.stop.is_set())
        except SolverError as error:
            frames, warnings = solution.to_frames(prices=False), [f"In this solution {error}."]
    for name, frame in frames.items():
        columns = [(str(frame.index.name), frame.index), *frame.items()]
        write_file(folder / f"{name}.csv", csv_text([(str(k), v) for k, v in columns]))
    with as_campaign(case, solution) as campaign, house_style():
        joined = join([campaign])
        sections = [
            *outcomes.sections(joined),
            *dispatch.sections(joined),
            *misses.sections(joined),
        ]
        sections += [_grid(joined.trials[0].data, frames, warnings)] if frames else []
        sections += convergence.sections(joined)
        return write_page(sections, folder, case.name, f"a solve by {solution.method}")


def _grid(case: Group, frames: Frames, warnings: list[str]) -> Section:
    """The prices, the loaded lines, and the user's constraints."""
    highest, findings = frames["loading"].max().to_numpy(), []
    blocks = [network_figures.network(case, highest, "at its highest") if len(highest) else None]
    if "price" in frames:
        price = frames["price"].to_numpy()
        blocks.insert(0, network_figures.prices(case, price))
        tolerance = dollars(frames["costs"]["cost"]["price_tolerance"])
        findings.append(
            f"Nodal prices lie between {number(price.min())} and {number(price.max())} $/MWh. They "
            f"are the slopes of a bound that is within {tolerance} of the optimum at this accuracy "
            "and commitment."
        )
    return Section("Network", present([*blocks, _constraints(frames)]), findings, warnings)


def _constraints(frames: Frames) -> Table | None:
    if "constraints" not in frames:
        return None
    columns = [
        Column("Constraint", "name"),
        *(Column(f"{key.title()} period", f"{key}_period", setting) for key in ("first", "last")),
        Column("Value", "value", number),
        *(Column(key.title(), key, setting) for key in ("min", "max")),
        Column("Shadow price ($)", "price", number),
    ]
    rows = [
        {str(k): v for k, v in r.items()}
        for r in frames["constraints"].reset_index().to_dict("records")
    ]
    note = "A shadow price is the rise in the optimal cost when the bound that holds rises by one."
    return Table("constraints", "Your constraints", note, columns, rows, folded=len(rows) > 30)
