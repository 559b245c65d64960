"""`rgd submit` and `rgd doctor`."""

import os
import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rgd.harness.cli.campaign import CasesOption, JobArgument, OutOption
from rgd.harness.console import Exit, say
from rgd_core.errors import InputError

if TYPE_CHECKING:
    from rgd.harness.cluster.batch import Submission
    from rgd.harness.cluster.submit import JobState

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
        int | None,
        typer.Option(
            metavar="N", min=1, help="On all nodes.  [default: the site's ranks_per_node on each]"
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
) -> None:
    """Run a campaign through SLURM, then its report. Prints the job's id."""
    from rgd.harness.cluster.batch import Submission, report_script, run_script
    from rgd.harness.cluster.sites import load_site
    from rgd.harness.jobfile.reading import default_folder, load_job
    from rgd.harness.plan.planner import make_plan

    site = load_site(site_name or "default")
    given = {"time": time, "partition": partition, "account": account}
    changes = {key: value for key, value in given.items() if value is not None}
    site = site.model_copy(update={**changes, "sbatch": [*site.sbatch, *(sbatch or ())]})
    ranks = ranks or (nodes or 1) * site.ranks_per_node
    if nodes and ranks < nodes:
        raise InputError(f"--ranks {ranks} counts all nodes' ranks, and is below --nodes {nodes}")

    # A fault in a case is better found now than after a day in the queue.
    job = load_job(source, cases or ())
    plan, _ = make_plan(job)
    request = Submission(
        name=job.name,
        out=(out or default_folder(job.name)).absolute(),
        arguments=(
            source if os.path.isdir(source) else _anchored(source),
            *(f"--case={_anchored(case)}" for case in job.cases),
        ),
        site=site,
        nodes=nodes,
        ranks=ranks,
        cpus=cpus_per_task or max(row["threads"] for row in plan.solves),
        shards=array,
        requeues=requeues,
    )
    run = run_script(request)
    report = report_script(request)
    if dry_run:
        print(f"{run}\n\n# The report follows, with `sbatch --dependency=afterany:ID`:\n#")
        print("\n".join(f"#   {line}".rstrip() for line in report.splitlines()))
        return
    run_job, report_job = _queue(request, run, report)
    if wait:
        raise typer.Exit(_wait(request, run_job, report_job))


def _anchored(source: str) -> str:
    """A path from the root, so that a script works in any folder. A built-in name stays."""
    return str(Path(source).absolute()) if os.path.exists(source) else source


def _queue(request: "Submission", run: str, report: str) -> tuple[str, str | None]:
    """Submit the run and chain its report. Returns their ids, the second None if it was refused."""
    from rgd.harness.cluster.submit import submit

    job = submit(run, request.folder / "run.sbatch")
    print(job, flush=True)
    size = "1 rank" if request.ranks == 1 else f"{request.ranks} ranks"
    if request.shards:
        size = f"{request.shards} shards of {size}"
    say(f"Submitted batch job {job}, with {size}. Its script and log are in {request.folder}")
    folder = shlex.quote(str(request.out))
    try:
        report_job = submit(report, request.folder / "report.sbatch", after=job)
    except InputError as error:
        say(f"warning: the report's job was refused; use `rgd report {folder}` later\n{error}")
        return job, None
    say(f"Job {report_job} then writes the report. `rgd status {folder}` shows progress.")
    return job, report_job


def _wait(request: "Submission", run_job: str, report_job: str | None) -> Exit:
    from rgd.harness.cluster.submit import follow

    jobs = [run_job, report_job] if report_job else [run_job]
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
