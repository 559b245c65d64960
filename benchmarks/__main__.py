"""Measure rgd beside its baselines, and print the figures as Markdown."""

import argparse
import os
import sys
import time
import traceback
from pkgutil import resolve_name

from benchmarks.choice import Choice
from benchmarks.report import Table, hardware

SECTIONS = {
    "rsome": ("solving:rsome", "a solve beside RSOME's affine rules"),
    "kkt": ("solving:kkt", "a solve beside mapping-kkt"),
    "rules": ("general:beside_rules", "a location model beside PyROS and RSOME, for half an hour"),
    "location": ("general:sizes", "location models of 30 to 70 sites, for a quarter of an hour"),
    "scenarios": ("scenarios:scenarios", "10,000 scenarios beside one LP each"),
    "feeders": ("beside_release:feeders", "the paper's 5-bus case and twelve feeders"),
    "large": ("solving:large", "118 and 123 buses to 1e-3"),
    "growth": ("growth:growth", "ten times the scenarios, and the periods"),
    "start-up": ("commands:start_up", "rgd --help, rgd status and import rgd"),
    "paper": ("commands:paper", "the campaign of make run"),
    "harness": ("harness:tables", "the cost of a task, and more ranks"),
    "fit": ("history:fit", "a year of hourly history for 100 agents"),
    "trials": ("history:trials", "1,000 trials without foresight on bus5"),
    "year": ("history:year", "the back-test of RTS-GMLC's year, for half an hour"),
    "rts": ("beside_release:rts", "four days of RTS-GMLC, with and without purchases"),
    "commitment": ("commitment:commitment", "the same days as published, beside PyPSA"),
    "threads": ("beside_release:threads", "solves of a minute, on one thread and on two"),
    "grids": ("beside_release:grids", "300 to 9,241 buses, for an hour or so"),
    "frontier": ("commands:frontier", "the campaign of rgd run frontier, for up to two hours"),
}
ONLY_WHEN_NAMED = ("commitment", "grids", "frontier", "year", "rules", "location")
BESIDE_RELEASE = [name for name, (path, _) in SECTIONS.items() if path.startswith("beside_release")]
THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> int:
    """Run the named sections. One that fails is reported, and the others go on."""
    listing = "\n".join(f"  {name:<13}{what}" for name, (_, what) in SECTIONS.items())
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
        help=f"sections to run (default: all but {', '.join(ONLY_WHEN_NAMED)})",
    )
    parser.add_argument(
        "--case",
        metavar="PATTERN",
        action="append",
        default=[],
        help=f"in {', '.join(BESIDE_RELEASE)}: only these cases, as in 'case300*'; may be repeated",
    )
    parser.add_argument(
        "--no-baseline", action="store_true", help="in the same sections: leave out the release"
    )
    arguments = parser.parse_intermixed_args()
    choice = Choice(tuple(arguments.case), not arguments.no_baseline)
    names = arguments.names or [name for name in SECTIONS if name not in ONLY_WHEN_NAMED]
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"no section is named '{unknown[0]}'; choose from {', '.join(SECTIONS)}")

    # NumPy has not loaded yet, and every measured process inherits these.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    if choice.patterns:
        if not set(names) <= set(BESIDE_RELEASE):
            parser.error(f"--case needs sections to be named, among {', '.join(BESIDE_RELEASE)}")
        cases = resolve_name("benchmarks.beside_release:CASES")
        known = list(dict.fromkeys(case for name in names for case in cases[name]))
        if idle := [text for text in choice.patterns if not Choice((text,)).among(known)]:
            parser.error(f"no case matches '{idle[0]}'; choose from {', '.join(known)}")
    print(hardware().markdown(), flush=True)
    failed = False
    for name in names:
        start = time.perf_counter()
        try:
            section = resolve_name(f"benchmarks.{SECTIONS[name][0]}")
            for table in section(choice) if name in BESIDE_RELEASE else section():
                print(table.markdown(), flush=True)
        except Exception as error:
            traceback.print_exc()
            print(Table(name, (), (), f"**Failed:** {error}").markdown(), flush=True)
            failed = True
        print(f"[{name} took {time.perf_counter() - start:.0f} s]\n", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
