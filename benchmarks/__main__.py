"""Measure rgd beside its baselines, and print the figures as Markdown."""

import argparse
import math
import os
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from pkgutil import resolve_name
from typing import Any, NamedTuple

from benchmarks.report import MarkdownTable, hardware


class Benchmark(NamedTuple):
    """A section. Its code is named as `module:name` in `sections/`, so that it loads late."""

    function: str
    description: str
    by_default: bool = True
    cases: str | None = None  # what `--case` chooses from, if the function takes patterns
    options: tuple[str, ...] = ()  # the other options that it takes, by name


SECTIONS = {
    "rsome": Benchmark("solving:rsome", "a solve beside RSOME's affine rules"),
    "kkt": Benchmark("solving:kkt", "a solve beside mapping-kkt with its exact master"),
    "rules": Benchmark(
        "general:beside_rules",
        "a location model beside PyROS and RSOME, for half an hour",
        by_default=False,
    ),
    "scenarios": Benchmark("scenarios:scenarios", "10,000 scenarios beside one LP each"),
    "feeders": Benchmark(
        "feeders:feeders", "the paper's 5-bus case and twelve feeders", cases="feeders:CASES"
    ),
    "large": Benchmark("solving:large", "118 and 123 buses to 1e-3"),
    "growth": Benchmark("growth:growth", "ten times the scenarios, and the periods"),
    "limits": Benchmark("limits:limits", "60 days, 10,000 agents, and a fine gap"),
    "outages": Benchmark(
        "outages:outages",
        "N-1 on 73 to 1,354 buses, and beside PyPSA, for about five minutes",
        by_default=False,
        cases="outages:CASES",
    ),
    "start-up": Benchmark("commands:start_up", "rgd --help, rgd status and import rgd"),
    "paper": Benchmark("commands:paper", "the campaign of make run"),
    "harness": Benchmark("harness:tables", "the cost of a task, and more ranks"),
    "coordinator": Benchmark("coordinator:tables", "the tasks that rank 0 can hand out"),
    "long-campaign": Benchmark(
        "coordinator:long_campaign", "the memory of 100,000 tasks, for 20 minutes", by_default=False
    ),
    "fit": Benchmark("history:fit", "a year of hourly history for 100 agents"),
    "trials": Benchmark("history:trials", "1,000 trials without foresight on bus5"),
    "rolling": Benchmark("history:rolling", "a week of RTS-GMLC, rolled with commitment"),
    "year": Benchmark(
        "history:year", "the back-test of RTS-GMLC's year, for half an hour", by_default=False
    ),
    "rts": Benchmark(
        "rts:rts", "four days of RTS-GMLC, with and without purchases", cases="rts:CASES"
    ),
    "commitment": Benchmark(
        "commitment:commitment", "the same days as published, beside PyPSA", by_default=False
    ),
    "fleets": Benchmark(
        "fleets:fleets",
        "PGLib-UC beside whole MILPs in HiGHS, and other large cases, for hours",
        by_default=False,
        cases="fleets:CASES",
        options=("all_instances", "folders", "only", "gap", "limit"),
    ),
    "threads": Benchmark(
        "threads:threads", "solves of a minute, on one thread and on two", cases="threads:CASES"
    ),
    "grids": Benchmark(
        "grids:grids",
        "300 to 9,241 buses, for an hour or so",
        by_default=False,
        cases="grids:CASES",
    ),
    "frontier": Benchmark(
        "commands:frontier",
        "the campaign of rgd run frontier, for up to two hours",
        by_default=False,
    ),
}
WITH_CASES = [name for name, section in SECTIONS.items() if section.cases]
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> int:
    """Run the named sections. One that fails is reported, and the others go on."""
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    names = arguments.names or [name for name, section in SECTIONS.items() if section.by_default]
    for name in names:
        if name not in SECTIONS:
            parser.error(f"no section is named '{name}'; choose from {', '.join(SECTIONS)}")
    for option in SECTIONS["fleets"].options:
        if getattr(arguments, option) is not None and "fleets" not in names:
            parser.error("--all, --folder, --only, --gap and --limit need the section fleets")

    # NumPy has not loaded yet, and every measured process inherits these.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    if arguments.case:
        _check_patterns(parser, names, arguments.case)
    print(hardware().markdown(), flush=True)
    exit_code = 0
    for name in names:
        start = time.perf_counter()
        try:
            for table in _tables(SECTIONS[name], arguments):
                print(table.markdown(), flush=True)
        except Exception as error:
            traceback.print_exc()
            print(MarkdownTable(name, (), (), f"**Failed:** {error}").markdown(), flush=True)
            exit_code = 1
        print(f"[{name} took {time.perf_counter() - start:.0f} s]\n", file=sys.stderr)
    return exit_code


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<13}{section.description}" for name, section in SECTIONS.items())
    only_when_named = [name for name, section in SECTIONS.items() if not section.by_default]
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=f"sections:\n{listing}\n\nRGD_REFERENCE_DATA names the folder of reference data.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "names",
        metavar="NAME",
        nargs="*",
        help=f"sections to run (default: all but {', '.join(only_when_named)})",
    )
    parser.add_argument(
        "--case",
        metavar="PATTERN",
        action="append",
        default=[],
        help=f"in {', '.join(WITH_CASES)}: only these cases, as in 'case300*'; may be repeated",
    )
    fleets = parser.add_argument_group("in fleets")
    fleets.add_argument(
        "--all",
        dest="all_instances",
        action="store_const",
        const=True,
        help="every instance of PGLib-UC, beside any cases that are named",
    )
    fleets.add_argument(
        "--folder",
        dest="folders",
        metavar="DIR",
        action="append",
        help="a case folder, for rgd alone; may be repeated",
    )
    fleets.add_argument("--only", choices=("rgd", "peer"), help="measure one side")
    fleets.add_argument("--gap", type=_positive, help="in place of each case's own, as in 0.001")
    fleets.add_argument("--limit", type=_positive, metavar="S", help="CPU seconds for each solve")
    return parser


def _positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text}")
    return float(text)


def _check_patterns(
    parser: argparse.ArgumentParser, names: Sequence[str], patterns: Sequence[str]
) -> None:
    """Refuse `--case` for a section that has no cases, and a pattern that matches none."""
    from benchmarks.cases import matching  # loads NumPy

    if not set(names) <= set(WITH_CASES):
        parser.error(f"--case needs sections to be named, among {', '.join(WITH_CASES)}")
    known = dict.fromkeys(case for name in names for case in _load(SECTIONS[name].cases))
    for pattern in patterns:
        if not matching(known, [pattern]):
            parser.error(f"no case matches '{pattern}'; choose from {', '.join(known)}")


def _tables(section: Benchmark, arguments: argparse.Namespace) -> Iterator[MarkdownTable]:
    function = _load(section.function)
    options = {name: getattr(arguments, name) for name in section.options}
    return function(arguments.case, **options) if section.cases else function(**options)


def _load(name: str) -> Any:
    return resolve_name(f"benchmarks.sections.{name}")


if __name__ == "__main__":
    sys.exit(main())
