"""Measure rgd beside its baselines, and print the figures as Markdown."""

import argparse
import os
import sys
import time
import traceback
from pkgutil import resolve_name

from benchmarks.report import Table, hardware

SECTIONS = {
    "rsome": ("solving:rsome", "a solve beside RSOME's affine rules"),
    "kkt": ("solving:kkt", "a solve beside mapping-kkt"),
    "scenarios": ("scenarios:scenarios", "10,000 scenarios beside one LP each"),
    "feeders": ("solving:feeders", "the paper's 5-bus case and twelve feeders"),
    "large": ("solving:large", "118 and 123 buses to 1e-3"),
    "growth": ("growth:growth", "ten times the scenarios, and the periods"),
    "start-up": ("commands:start_up", "rgd --help and rgd status"),
    "paper": ("commands:paper", "the campaign of make run"),
    "harness": ("harness:tables", "the cost of a task, and more ranks"),
    "mesh-300-64": ("solving:largest", "300 buses and 64 agents, for up to ten minutes"),
    "frontier": ("commands:frontier", "up to 1,354 buses, for hours; runs only when named"),
}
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
    parser.add_argument("names", metavar="NAME", nargs="*", help="sections to run (default: all)")
    names = parser.parse_args().names or [name for name in SECTIONS if name != "frontier"]
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"no section is named '{unknown[0]}'; choose from {', '.join(SECTIONS)}")

    # NumPy has not loaded yet, and every measured process inherits these.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    print(hardware().markdown(), flush=True)
    failed = False
    for name in names:
        start = time.perf_counter()
        try:
            for table in resolve_name(f"benchmarks.{SECTIONS[name][0]}")():
                print(table.markdown(), flush=True)
        except Exception as error:
            traceback.print_exc()
            print(Table(name, (), (), f"**Failed:** {error}").markdown(), flush=True)
            failed = True
        print(f"[{name} took {time.perf_counter() - start:.0f} s]\n", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
