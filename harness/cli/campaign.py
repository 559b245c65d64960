"""`rgd run`, `status`, `report` and `compare`."""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rgd.harness.console import Exit, printable
from rgd_core.errors import InputError

if TYPE_CHECKING:
    from rgd.harness.store.tasks import Shard

JobArgument = Annotated[
    str,
    typer.Argument(
        metavar="JOB",
        help="A job file, or a built-in job such as smoke, paper, trials, baselines or backtest.",
    ),
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The results folder.  [default: results/NAME]")
]
CasesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--case", metavar="CASE", help="Run the job's studies on this case instead. Repeatable."
    ),
]


def run(
    job: JobArgument,
    out: OutOption = None,
    ranks: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Start N MPI ranks on this machine.")
    ] = None,
    cases: CasesOption = None,
    shard: Annotated[
        str | None, typer.Option(metavar="K/N", help="Do only part K of N, counted from 0.")
    ] = None,
) -> None:
    """Run a campaign, or resume it. The last line printed is the report's path."""
    from rgd.harness.execution.processes import THREAD_VARIABLES, listen_for_stop, signalled

    listen_for_stop()
    # A rank plans and reports on one thread. Its child gets the threads that a task asks for.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

    from rgd.harness.cluster.launch import forget_shells_step, launched_size
    from rgd.harness.execution.ranks import Team, on_ranks, start_ranks

    forget_shells_step()
    part = _shard(shard)
    started = time.time()

    def lead(team: Team) -> int:
        from rgd.harness import campaign  # only rank 0 needs it, and NumPy with it

        code = campaign.lead(campaign.RunRequest(job, out, part, cases or (), started), team)
        if path := os.environ.get("RGD_EXIT_FILE"):  # for a batch script, which srun may mislead
            with suppress(OSError):
                Path(path).write_text(str(int(code)))
        return code

    if ranks is not None and launched_size() not in (1, ranks):
        raise InputError(
            f"--ranks {ranks}: a launcher has started {launched_size()} already; leave --ranks out"
        )
    if ranks is None or ranks == launched_size():
        raise typer.Exit(on_ranks(lead))
    flags = []
    if out is not None:
        flags.append(f"--out={out}")
    if shard is not None:
        flags.append(f"--shard={shard}")
    flags += [f"--case={case}" for case in cases or ()]
    code = start_ranks(ranks, ["run", *flags, "--", job])
    if code in list(Exit):
        raise typer.Exit(code)
    if signalled():  # while the ranks were starting up, which kills them
        raise typer.Exit(Exit.STOPPED)
    print("error: a rank was killed; the same command resumes the run", file=sys.stderr)
    raise typer.Exit(Exit.FAILED)


def _shard(text: str | None) -> "Shard | None":
    from rgd.harness.store.tasks import Shard

    if text is None:
        return None
    parts = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not parts or int(parts[1]) >= int(parts[2]):
        raise InputError(f"--shard {text}: expected K/N with K from 0 to N − 1, such as 0/4")
    return Shard(int(parts[1]), int(parts[2]))


def status(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Show how far a campaign has come, during its run or after."""
    from rgd.harness.results.status import describe

    print(printable("\n".join(describe(folder))))


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Results folders, or results.h5 files.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.  [default: the first DIR]")
    ] = None,
) -> None:
    """Write one report on what has finished in one run or several."""
    from rgd.harness.results import report as reporting

    first = folders[0].parent if folders[0].is_file() else folders[0]
    print(reporting.report(folders, (out or first).absolute()).page)


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD")],
    new: Annotated[Path, typer.Argument(metavar="NEW")],
) -> None:
    """Compare two runs. Exits with 1 on contradicting bounds, a lost solve or a slowdown."""
    from rgd.harness.results import report as reporting

    comparison = reporting.compare(old, new)
    print(printable("\n".join(comparison.lines)))
    raise typer.Exit(Exit.FAILED if comparison.failed else Exit.DONE)
