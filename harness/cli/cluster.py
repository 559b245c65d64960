"""`rgd submit` and `rgd doctor`."""

import os
import shlex
import textwrap
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rgd.analysis.text import count
from rgd.harness.cli.campaign import CasesOption, HistoryOption, JobArgument, OutOption, input_flags
from rgd.harness.cli.scaling import (
    RepeatsOption,
    WeakOption,
    new_study,
    rank_counts,
    study_folder,
    timed_flags,
)
from rgd.harness.console import Exit, say
from rgd_core.errors import InputError

if TYPE_CHECKING:
    from rgd.harness.cluster.batch import Submission
    from rgd.harness.cluster.sites import Site
    from rgd.harness.cluster.submit import JobState
    from rgd.harness.store.scaling import ScalingRun
    from rgd.harness.store.tasks import Plan

# Of shards that end differently, the gravest gives the exit code.
GRAVITY = {Exit.DONE: 0, Exit.FAILED: 1, Exit.STOPPED: 2, Exit.BAD_INPUT: 3}

SiteOption = Annotated[
    str | None,
    typer.Option(
        "--site",
        metavar="SITE",
        envvar="RGD_SITE",
        help="A site profile: its path, or default, mpiexec or openmpi.",
    ),
]


def submit(
    source: JobArgument,
    out: OutOption = None,
    cases: CasesOption = None,
    nodes: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="[default: as the ranks need]")
    ] = None,
    ranks: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="On all nodes; several, as 1,2,4, make a scaling study.  [default: the site's "
            "ranks_per_node on each]",
        ),
    ] = None,
    cpus_per_task: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="For each rank.  [default: the job's most threads]"),
    ] = None,
    array: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Make N shards, each with those nodes and ranks."),
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="T", help="The limit of one start, such as 4:00:00.")
    ] = None,
    requeues: Annotated[
        int, typer.Option(metavar="N", min=0, help="How often to go back to the queue.")
    ] = 3,
    partition: Annotated[str | None, typer.Option(metavar="P", help="As for sbatch.")] = None,
    account: Annotated[str | None, typer.Option(metavar="A", help="As for sbatch.")] = None,
    site_name: SiteOption = None,
    sbatch: Annotated[
        list[str] | None,
        typer.Option(metavar="OPTION", help="Another option of sbatch: --sbatch=--qos=long."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the batch script, and submit nothing.")
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for the report, and exit as the run did.")
    ] = False,
    weak: WeakOption = False,
    repeats: RepeatsOption = None,
    history: HistoryOption = None,
) -> None:
    """Run a campaign through SLURM, then its report. Prints the job's id."""
    from rgd.harness.cluster.batch import Submission
    from rgd.harness.cluster.sites import load_site

    site = load_site(site_name or "default")
    given = {"time": time, "partition": partition, "account": account}
    changes = {key: value for key, value in given.items() if value is not None}
    site = site.model_copy(update={**changes, "sbatch": [*site.sbatch, *(sbatch or ())]})
    counts = rank_counts(ranks) if ranks is not None else ((nodes or 1) * site.ranks_per_node,)
    if nodes and max(counts) < nodes:
        raise InputError(f"--ranks {ranks} counts all nodes' ranks, and is below --nodes {nodes}")
    study = new_study(counts, repeats, weak) if len(counts) > 1 or weak or repeats else None
    if study and array:
        raise InputError("a scaling study times whole runs, and takes no --array")

    work = max(run.work for run in study.runs) if study else 1
    plan, folder = _checked(source, out, cases or [], work, history, site)
    whole = Submission(
        name=plan.name,
        out=study_folder(folder, out) if study else folder,
        arguments=(
            source if os.path.isdir(source) else _anchored(source),
            *input_flags(map(_anchored, cases or ()), history and _anchored(history)),
        ),
        site=site,
        nodes=nodes,
        ranks=max(counts),
        cpus=cpus_per_task or max(row["threads"] for row in plan.solves),
        shards=array,
        requeues=requeues,
    )
    runs = [whole]
    if study:
        study = replace(study, folder=whole.out)
        runs = [_timed_run(whole, run) for run in study.runs]
    scripts = _Scripts.of(whole, runs)
    if dry_run:
        print(scripts)
        return
    if study:
        study.check_folder()
        study.write()
    run_jobs, report_job = _queue(scripts, plan)
    if wait:
        raise typer.Exit(_wait(whole, run_jobs, report_job))


def _checked(
    source: str, out: Path | None, cases: list[str], work: int, history: str | None, site: "Site"
) -> tuple["Plan", Path]:
    """The plan and its folder. A fault is better found now than after a day in the queue."""
    from rgd.harness.cluster.sites import site_environment
    from rgd.harness.preparation import previewed

    ours = os.environ.get("PATH", os.defpath)
    with suppress(InputError):  # the site's modules may bring a command's program
        os.environ["PATH"] = site_environment(site).get("PATH", ours)
    try:
        with previewed(source, out, cases, work, history) as prepared:
            return prepared.planned.plan, prepared.store.folder
    finally:
        os.environ["PATH"] = ours


def _timed_run(whole: "Submission", run: "ScalingRun") -> "Submission":
    """One run of a scaling study. A second start would have to begin anew, so it gets none."""
    return replace(
        whole,
        out=run.folder,
        arguments=(*whole.arguments, *timed_flags(run)),
        nodes=whole.nodes and min(whole.nodes, run.ranks),
        ranks=run.ranks,
        requeues=0,
    )


@dataclass(frozen=True)
class _Scripts:
    """The runs, which follow one another, and the report on them all."""

    whole: "Submission"
    runs: list[tuple["Submission", str]]
    report: str

    @classmethod
    def of(cls, whole: "Submission", runs: list["Submission"]) -> "_Scripts":
        from rgd.harness.cluster.batch import report_script, run_script

        return cls(whole, [(run, run_script(run)) for run in runs], report_script(whole))

    def __str__(self) -> str:
        follows = "follows, with `sbatch --dependency=afterany:ID`:"
        runs = f"\n\n# The next run {follows}\n".join(script for _, script in self.runs)
        report = "\n".join(f"#   {line}".rstrip() for line in self.report.splitlines())
        return f"{runs}\n\n# The report {follows}\n#\n{report}"


def _anchored(source: str) -> str:
    """A path from the root, so that a script works in any folder. A built-in name stays."""
    return str(Path(source).absolute()) if os.path.exists(source) else source


def _queue(scripts: _Scripts, plan: "Plan") -> tuple[list[str], str | None]:
    """Submit the runs and chain the report. Returns their ids, the last None if it was refused."""
    from rgd.harness.cluster.queue import Submitted
    from rgd.harness.cluster.submit import submit

    whole = scripts.whole
    names: dict[str, str] = {}
    for request, script in scripts.runs:
        job = submit(script, request.folder / "run.sbatch", after=list(names)[-1:])
        print(job, flush=True)
        names[job] = request.job_name("run")
        Submitted(plan.name, plan.id, len(plan.tasks), names).write(whole.out)
        size = count(request.ranks, "rank")
        if request.shards:
            size = f"{request.shards} shards of {size}"
        say(f"Submitted batch job {job}, with {size}. Its script and log are in {request.folder}")
    run_jobs = list(names)
    folder = shlex.quote(str(whole.out))
    try:
        report_job = submit(scripts.report, whole.folder / "report.sbatch", after=run_jobs)
    except InputError as error:
        say(f"warning: the report's job was refused; use `rgd report {folder}` later\n{error}")
        return run_jobs, None
    Submitted(
        plan.name, plan.id, len(plan.tasks), names | {report_job: whole.job_name("report")}
    ).write(whole.out)
    say(f"Job {report_job} then writes the report. `rgd status {folder}` shows progress.")
    return run_jobs, report_job


def _wait(request: "Submission", run_jobs: list[str], report_job: str | None) -> Exit:
    from rgd.harness.cluster.submit import follow

    jobs = [*run_jobs, report_job] if report_job else run_jobs
    try:
        seen = follow(jobs, lambda job, now: say(f"job {job}: {now.state.lower()}"))
    except KeyboardInterrupt:
        say(f"The jobs go on. `scancel {' '.join(jobs)}` ends them.")
        return Exit.STOPPED
    report = seen.pop(report_job, None) if report_job else None
    endings = {_ending(job) for job in seen.values()} or {Exit.STOPPED}
    if report and report.state != "COMPLETED":
        say("The report's job did not finish.")
    elif (request.out / "report.html").exists():
        print(request.out / "report.html")
    if report and endings == {Exit.DONE}:
        endings = {_ending(report)}
    if endings != {Exit.DONE}:
        say(f"Not everything was done. The logs are in {request.folder}")
    return max(endings, key=GRAVITY.__getitem__)


def _ending(job: "JobState") -> Exit:
    """The exit code of `rgd run` that stands for how a job ended."""
    if job.state == "COMPLETED":
        return Exit.DONE
    if job.state not in ("FAILED", "OUT_OF_MEMORY"):
        return Exit.STOPPED
    return Exit(job.exit_code) if job.exit_code in (Exit.BAD_INPUT, Exit.STOPPED) else Exit.FAILED


def doctor(site_name: SiteOption = None) -> None:
    """Check MPI, the solvers and SLURM, and suggest fixes."""
    from rgd.harness.cluster.doctor import examine
    from rgd.harness.cluster.sites import load_site, site_environment

    site = load_site(site_name or "default")
    os.environ.update(site_environment(site))
    failed = False
    # Paths and commands stay whole, so that they can be copied.
    wrapper = textwrap.TextWrapper(
        80, subsequent_indent=" " * 16, break_long_words=False, break_on_hyphens=False
    )
    for check in examine(site, needs_slurm=site_name is not None):
        print(wrapper.fill(f"{check.level:<5} {check.topic:<9} {check.text}"), flush=True)
        failed |= check.level == "FAIL"
    raise typer.Exit(Exit.FAILED if failed else Exit.DONE)
