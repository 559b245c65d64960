"""`rgd run`, `status`, `report`, `compare` and `bundle`."""

import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rgd.harness.console import Exit, printable, say
from rgd_core.errors import InputError

if TYPE_CHECKING:
    from rgd.harness.store.tasks import Shard

JobArgument = Annotated[
    str,
    typer.Argument(
        metavar="JOB",
        help="A job file, a bundle, or a built-in job such as smoke, paper, trials or backtest.",
    ),
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The results folder.  [default: results/NAME]")
]
CasesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--case",
        metavar="CASE",
        help="Run the job's studies on this case or family instead. Repeatable.",
    ),
]
HistoryOption = Annotated[
    str | None,
    typer.Option("--history", metavar="DIR", help="Use this history instead of the job's."),
]


def input_flags(cases: Iterable[str], history: str | None) -> list[str]:
    """The flags that hand a user's own cases and history on to another `rgd run`."""
    flags = [f"--case={case}" for case in cases]
    return flags if history is None else [*flags, f"--history={history}"]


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
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be solved and why, and write nothing.")
    ] = False,
    work: Annotated[
        int, typer.Option(min=1, metavar="N", help="Do N times the repeats and the scenarios.")
    ] = 1,
    timed: Annotated[
        bool, typer.Option("--timed", help="Start anew, unless one run has done the whole job.")
    ] = False,
    history: HistoryOption = None,
) -> None:
    """Run a campaign, or resume it. The last line printed is the report's path."""
    part = _shard(shard)
    if timed and (part or dry_run):
        raise InputError("--timed is for one whole run, and takes neither --shard nor --dry-run")
    if dry_run:
        _show_work(job, out, cases or [], part, work, history)
        return

    from rgd.harness.execution.processes import THREAD_VARIABLES, listen_for_stop, signalled

    listen_for_stop()
    # A rank plans and reports on one thread. Its child gets the threads that a task asks for.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

    from rgd.harness.cluster.launch import forget_shells_step, launched_size
    from rgd.harness.execution.ranks import Team, on_ranks, start_ranks

    forget_shells_step()
    started = time.time()

    def lead(team: Team) -> int:
        from rgd.harness import campaign  # only rank 0 needs it, and NumPy with it

        request = campaign.RunRequest(job, out, part, cases or (), started, work, timed, history)
        code = campaign.lead(request, team)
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
    flags = [f"--work={work}", *(["--timed"] if timed else [])]
    if out is not None:
        flags.append(f"--out={out}")
    if shard is not None:
        flags.append(f"--shard={shard}")
    flags += input_flags(cases or (), history)
    code = start_ranks(ranks, ["run", *flags, "--", job])
    if code in list(Exit):
        raise typer.Exit(code)
    if signalled():  # while the ranks were starting up, which kills them
        raise typer.Exit(Exit.STOPPED)
    print("error: a rank was killed; the same command resumes the run", file=sys.stderr)
    raise typer.Exit(Exit.FAILED)


def _show_work(
    job: str,
    out: Path | None,
    cases: list[str],
    shard: "Shard | None",
    work: int,
    history: str | None,
) -> None:
    from rgd.harness.plan.changes import describe_work
    from rgd.harness.preparation import previewed

    sys.dont_write_bytecode = True  # of the user's modules, which are imported to check them
    with previewed(job, out, cases, work, history) as prepared:
        plan = prepared.planned.plan
        tasks = shard.select(plan.tasks) if shard else plan.tasks
        lines = [*prepared.remarks, *describe_work(prepared.store, plan, tasks)]
    print(printable("\n".join(lines)))


def _shard(text: str | None) -> "Shard | None":
    from rgd.harness.store.tasks import Shard

    if text is None:
        return None
    parts = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not parts or int(parts[1]) >= int(parts[2]):
        raise InputError(f"--shard {text}: expected K/N with K from 0 to N − 1, such as 0/4")
    return Shard(int(parts[1]), int(parts[2]))


def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep it up to date, until nothing runs or is queued.")
    ] = False,
) -> None:
    """Show how far a campaign has come, and its SLURM jobs."""
    from rgd.harness.results.status import describe, watched

    if not watch:
        print(printable("\n".join(describe(folder))))
        return
    with suppress(KeyboardInterrupt):
        _keep_showing(printable("\n".join(lines)) for lines in watched(folder))


def _keep_showing(texts: Iterator[str]) -> None:
    """In one place on a terminal, and one below the other anywhere else."""
    if not sys.stdout.isatty():
        for text, _ in groupby(texts):
            print(f"{text}\n")
        return
    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False) as view:
        for text in texts:
            view.update(Text(text), refresh=True)


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Results folders, or results.h5 files.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write.  [default: the first DIR]")
    ] = None,
    studies: Annotated[
        list[str] | None,
        typer.Option("--study", metavar="NAME", help="Keep to this study. Repeatable."),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="NAME", help="Keep to this method. Repeatable."),
    ] = None,
) -> None:
    """Write one report on what has finished in one run or several."""
    from rgd.analysis.data.selection import Selection
    from rgd.harness.results import report as reporting

    selection = Selection(studies or (), methods or ())
    first = folders[0].parent if folders[0].is_file() else folders[0]
    print(reporting.report(folders, (out or first).absolute(), selection=selection).page)


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD")],
    new: Annotated[Path, typer.Argument(metavar="NEW")],
) -> None:
    """Compare two runs. Exits with 1 on contradicting bounds, a lost solve or a slowdown."""
    from rgd.harness.results import report as reporting

    comparison = reporting.compare(old, new)
    print(printable("\n".join(comparison.lines)))
    raise typer.Exit(Exit.FAILED if comparison.failed else Exit.DONE)


def bundle(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.zip", help="Where to write.  [default: DIR.zip]")
    ] = None,
) -> None:
    """Pack a campaign to be run again elsewhere. `rgd run FILE.zip` does that."""
    from rgd.harness.bundle.packing import write_bundle

    path = (out or Path(f"{folder.resolve()}.zip")).absolute()
    for warning in write_bundle(folder, path):
        say(f"warning: {warning}")
    print(path)
