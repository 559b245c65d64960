"""A case on a MATPOWER or PSS/E grid: unchanged, or with generated agents and series."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rgd_core import defaults
from rgd_core.data.case import Case
from rgd_core.data.grid import Grid
from rgd_core.errors import InputError, log_warnings
from rgd_core.io.importers.curves import with_cost_curves
from rgd_core.io.importers.packages import grid_file
from rgd_core.io.matpower import read_matpower
from rgd_core.synthetic import generate_case


def matpower_case(
    *,
    grid: str | None = None,
    path: str | Path | None = None,
    agents: int = defaults.AGENTS,
    periods: int = defaults.PERIODS,
    seed: int = 0,
    add_generators: int = 0,
    keep_limits: bool = False,
    cost_curves: bool | None = None,
    dc_lines: bool | None = None,
    daily_shape: bool = False,
) -> Case:
    """A case on the file at `path`, or on a `grid` such as `pglib:case118_ieee`.

    With no agents the grid is unchanged, and its demand is constant unless `daily_shape` is set.
    With agents, each generator has its mean slope unless `cost_curves` is set, and no link is made
    unless `dc_lines` is.
    """
    source = grid if path is None else path
    if not isinstance(source, str | Path) or (grid is not None and path is not None):
        raise InputError("give one of grid (such as 'pglib:case118_ieee') and path (a file)")
    curves, links = (agents == 0 if given is None else given for given in (cost_curves, dc_lines))
    sizes = {"agents": agents, "periods": periods, "seed": seed, "add_generators": add_generators}
    options = sizes | {"keep_limits": keep_limits, "daily_shape": daily_shape}
    case = case_on(read_matpower(grid_file(source)), curves, links, **options)
    name = f"{case.name.removeprefix('pglib_opf_')}-{agents}x{periods}"
    return replace(case, name=f"{name}-seed{seed}" if seed else name)


def case_on(grid: Grid, cost_curves: bool = True, dc_lines: bool = True, **options: Any) -> Case:
    """`generate_case`, with the grid's own cost curves and DC lines."""
    if dc_lines:
        grid = replace(grid, notes=tuple(grid.notes_with_links()))
    case = generate_case(grid, **options)
    if cost_curves:
        case = with_cost_curves(case, grid)
    if dc_lines and grid.links:
        least, most = grid.links.range
        forced = ["The case may be infeasible, since a DC line's range leaves out 0 MW."]
        notes = (
            *case.notes,
            *forced * bool(((least > 0) | (most < 0)).any() and case.agents.names),
        )
        case = replace(case, links=grid.links, notes=notes)
    log_warnings(case.notes)
    return case
