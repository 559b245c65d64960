"""A case on a MATPOWER grid."""

from dataclasses import replace
from pathlib import Path

from rgd_core import defaults
from rgd_core.case import Case
from rgd_core.errors import InputError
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
    cost_curves: bool = False,
    dc_lines: bool = False,
) -> Case:
    """A generated case on the file at `path`, or on a `grid` such as `pglib:case118_ieee`.

    Without `cost_curves` each generator has its mean slope, and without `dc_lines` no link is made.
    """
    source = grid if path is None else path
    if not isinstance(source, str | Path) or (grid is not None and path is not None):
        raise InputError("give one of grid (such as 'pglib:case118_ieee') and path (a file)")
    sizes = {"agents": agents, "periods": periods, "seed": seed, "add_generators": add_generators}
    read = read_matpower(grid_file(source))
    if dc_lines:
        read = replace(read, notes=tuple(read.notes_with_links()))
    case = generate_case(read, keep_limits=keep_limits, **sizes)
    if cost_curves:
        case = with_cost_curves(case, read)
    if dc_lines and read.links:
        least, most = read.links.range
        forced = ["The case may be infeasible, since a DC line's range leaves out 0 MW."]
        notes = (*case.notes, *forced * bool(((least > 0) | (most < 0)).any()))
        case = replace(case, links=read.links, notes=notes)
    name = f"{case.name.removeprefix('pglib_opf_')}-{agents}x{periods}"
    return replace(case, name=f"{name}-seed{seed}" if seed else name)
