"""`rgd scale`, and the options that it shares with `rgd submit`."""

import re
import subprocess
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rgd.harness.cli.campaign import CasesOption, HistoryOption, JobArgument, input_flags
from rgd.harness.console import Exit, say
from rgd_core.errors import InputError

if TYPE_CHECKING:
    from rgd.harness.store.scaling import ScalingRun, ScalingStudy

REPEATS = 3  # the fewest that give a median and a range

WeakOption = Annotated[
    bool, typer.Option("--weak", help="In a scaling study, the work grows with the ranks.")
]
RepeatsOption = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help=f"Runs at each number of ranks.  [default: {REPEATS}]"),
]


def rank_counts(text: str) -> tuple[int, ...]:
    """The numbers in the value of `--ranks`, rising."""
    parts = [part.strip() for part in text.split(",")]
    if not all(re.fullmatch(r"[0-9]{1,7}", part) and int(part) for part in parts):
        raise InputError(f"--ranks {text}: expected whole numbers above 0, such as 4 or 1,2,4")
    return tuple(sorted(set(map(int, parts))))


def new_study(ranks: tuple[int, ...], repeats: int | None, weak: bool) -> "ScalingStudy":
    """A study that has no folder yet."""
    from rgd.harness.store.scaling import ScalingStudy

    if len(ranks) < 2:
        raise InputError("a scaling study needs several numbers of ranks, such as --ranks 1,2,4")
    return ScalingStudy(Path(), ranks, repeats or REPEATS, weak)


def study_folder(of_job: Path, out: Path | None) -> Path:
    """By default a study lies beside the folder that a plain run of its job would have."""
    return of_job if out else of_job.with_name(f"{of_job.name}-scaling")


def timed_flags(run: "ScalingRun") -> list[str]:
    """Those with which `rgd run` does one run of a study."""
    return ["--timed", f"--work={run.work}"]


def scale(
    job: JobArgument,
    ranks: Annotated[str, typer.Option(metavar="N,N...", help="The numbers of ranks, as 1,2,4.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder.  [default: results/NAME-scaling]"),
    ] = None,
    weak: WeakOption = False,
    repeats: RepeatsOption = None,
    cases: CasesOption = None,
    history: HistoryOption = None,
) -> None:
    """Time a job on several numbers of ranks. One report shows how it scales."""
    from rgd.harness.cluster.launch import forget_shells_step, launched_size
    from rgd.harness.execution.processes import listen_for_stop
    from rgd.harness.preparation import previewed
    from rgd.harness.results.report import report
    from rgd.harness.store.claim import claim

    listen_for_stop()
    forget_shells_step()
    if launched_size() > 1:
        raise InputError("rgd scale starts the ranks itself; run it without a launcher")
    study = new_study(rank_counts(ranks), repeats, weak)
    work = max(run.work for run in study.runs)
    with previewed(job, out, cases or (), work, history) as prepared:
        study = replace(study, folder=study_folder(prepared.store.folder, out))
    study.check_folder()
    study.leader.create(["runs"])
    with claim(study.leader, "", None, {"started": time.time()}) as leader:
        leader["state"] = "finished"
        study.write()
        ending = _run_all(study, [*input_flags(cases or (), history), "--", job])
        if ending in (Exit.DONE, Exit.FAILED):
            print(report([study.folder], study.folder).page)
    raise typer.Exit(ending)


def _run_all(study: "ScalingStudy", arguments: list[str]) -> Exit:
    """One run after the other, so that none disturbs another's time."""
    from rgd.harness.cluster.launch import RGD
    from rgd.harness.execution.processes import signalled
    from rgd.harness.execution.ranks import run_until_stopped

    ending = Exit.DONE
    for number, run in enumerate(study.runs, 1):
        say(f"Run {number} of {len(study.runs)}: {run.folder.name}")
        flags = [f"--out={run.folder}", f"--ranks={run.ranks}", *timed_flags(run)]
        code = run_until_stopped([*RGD, "run", *flags, *arguments], subprocess.DEVNULL)
        if code == Exit.BAD_INPUT:
            return Exit.BAD_INPUT
        if code == Exit.STOPPED or signalled():
            say("The same `rgd scale` command keeps the whole runs, and does the others anew.")
            return Exit.STOPPED
        if code != Exit.DONE:
            ending = Exit.FAILED
    return ending
