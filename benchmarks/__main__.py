"""Measure what a campaign cannot, such as other tools and the harness itself, as Markdown."""

import argparse
import os
import sys
import time
import traceback
from pkgutil import resolve_name
from typing import NamedTuple

from benchmarks.report import MarkdownTable, hardware


class Benchmark(NamedTuple):
    """A section. Its code is named as `module:name` in `sections/`, so that it loads late."""

    function: str
    description: str
    by_default: bool = True


SECTIONS = {
    "rsome": Benchmark("rsome:rsome", "a solve beside RSOME's affine rules"),
    "rules": Benchmark(
        "general:beside_rules",
        "a location model beside PyROS and RSOME, for half an hour",
        by_default=False,
    ),
    "scenarios": Benchmark("scenarios:scenarios", "10,000 scenarios beside one LP each"),
    "start-up": Benchmark("start_up:start_up", "rgd --help, rgd status and import rgd"),
    "harness": Benchmark("harness:tables", "the cost of a task, and more ranks"),
    "coordinator": Benchmark("coordinator:tables", "the tasks that rank 0 can hand out"),
    "long-campaign": Benchmark(
        "coordinator:long_campaign", "the memory of 100,000 tasks, for 20 minutes", by_default=False
    ),
    "fit": Benchmark("fit:fit", "a year of hourly history for 100 agents"),
    "security": Benchmark("pypsa:security", "line outages without uncertainty, beside PyPSA"),
    "commitment": Benchmark(
        "pypsa:commitment", "RTS-GMLC's commitment, beside PyPSA", by_default=False
    ),
    "milp": Benchmark(
        "milp:milp", "PGLib-UC beside whole MILPs in HiGHS, for half an hour", by_default=False
    ),
}
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> int:
    """Run the named sections. One that fails is reported, and the others go on."""
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    names = arguments.names or [name for name, section in SECTIONS.items() if section.by_default]
    for name in names:
        if name not in SECTIONS:
            parser.error(f"no section is named '{name}'; choose from {', '.join(SECTIONS)}")
    if arguments.case and names != ["milp"]:
        parser.error("--case is for the section milp alone")

    # NumPy has not loaded yet, and every measured process inherits these.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    print(hardware().markdown(), flush=True)
    exit_code = 0
    for name in names:
        start = time.perf_counter()
        try:
            section = resolve_name(f"benchmarks.sections.{SECTIONS[name].function}")
            for table in section(arguments.case) if name == "milp" else section():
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
        epilog=f"sections:\n{listing}\n\nThe jobs in benchmarks/ are for `rgd run`.",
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
        metavar="SELECTOR",
        action="append",
        default=[],
        help="in milp: these instances, as in 'uc-ca-*'; may be repeated",
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
