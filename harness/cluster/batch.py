"""The batch scripts of a campaign, from the templates in slurm/."""

import math
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from rgd.harness.cluster.launch import RGD, mpi_library
from rgd.harness.cluster.sites import SLURM_FILES, Site, site_environment
from rgd_core.errors import InputError

REPORT_SECONDS = 3600  # the most time that the report's job asks for

# Options of sbatch that the scripts depend on, each with the way to set it.
RESERVED = {
    "array": "use --array",
    "nodes": "use --nodes",
    "ntasks": "use --ranks",
    "ntasks-per-node": "use --nodes with --ranks, or the site's ranks_per_node",
    "cpus-per-task": "use --cpus-per-task",
    "time": "use --time",
    "partition": "use --partition",
    "account": "use --account",
    "requeue": "use --requeues",
    "no-requeue": "use --requeues 0",
    "signal": "use the site's warning",
    "wait": "use --wait",
    "job-name": "it is made from the job's name",
    "output": "logs go to the results folder",
    "open-mode": "logs are appended to",
    "clusters": "set SLURM_CLUSTERS, which squeue reads too",
    "wrap": "the script is what runs",
}


@dataclass(frozen=True)
class Submission:
    """One submission. In an array, the nodes and ranks are each shard's."""

    name: str
    out: Path
    arguments: tuple[str, ...]  # of `rgd run`, apart from --out, --ranks and --shard
    site: Site
    nodes: int | None = None
    ranks: int = 1
    cpus: int = 1  # of each rank
    shards: int | None = None
    requeues: int = 3

    @property
    def folder(self) -> Path:
        """Where the scripts and their logs are kept."""
        return self.out / "slurm"

    def job_name(self, kind: str) -> str:
        """What SLURM calls the job of a kind: `run` or `report`."""
        name = re.sub(r"[^\w.-]+", "-", self.name).strip("-")[:40]
        return f"rgd-{name}" if kind == "run" else f"rgd-{name}-{kind}"


def run_script(request: Submission) -> str:
    """The script that runs the campaign, and requeues itself while work is left."""
    site = request.site
    seconds = time_limit(site.time)
    # SLURM may warn a minute early, and a short job must still have time to work.
    warning = site.warning if seconds is None else min(site.warning, max(seconds // 4, 1))
    options = {
        "nodes": request.nodes,
        "ntasks": request.ranks,
        "cpus-per-task": request.cpus,
        "array": f"0-{request.shards - 1}" if request.shards else None,
        "time": site.time,
        "signal": f"B:USR1@{warning}",
        "requeue": "",
        "open-mode": "append",
    }
    command = [*RGD, "run", *request.arguments, "--out", str(request.out)]
    launcher = []
    if site.launcher == "srun":
        # srun does not take the CPUs of a task from the job, nor always its environment.
        launcher = ["srun", f"--mpi={srun_type(site, request.ranks)}", "--kill-on-bad-exit=1"]
        launcher += [f"--cpus-per-task={request.cpus}", "--export=ALL"]
    else:
        command += ["--ranks", str(request.ranks)]
    return _render(
        "run",
        request,
        options,
        log="run-%A_%a.log" if request.shards else "run-%j.log",
        launcher=_words(launcher),
        command=_words(command),
        folder=_words([str(request.folder)]),
        shards=request.shards,
        requeues=request.requeues,
    )


def report_script(request: Submission) -> str:
    """The script that writes the report of whatever the run has finished."""
    seconds = time_limit(request.site.time)
    time = None if seconds is None else f"{math.ceil(min(seconds, REPORT_SECONDS) / 60)}:00"
    options = {"nodes": 1, "ntasks": 1, "time": time}
    command = _words([*RGD, "report", str(request.out)])
    return _render("report", request, options, log="report-%j.log", command=command)


def srun_type(site: Site, ranks: int) -> str:
    """The site's MPI type, or else the one that suits the library which its jobs will load."""
    if ranks == 1:
        return "none"
    return site.mpi or mpi_library(site_environment(site)).srun_type


def time_limit(text: str | None) -> int | None:
    """A time limit as SLURM writes it, in seconds. None is no limit, or the partition's."""
    if text is None or text.lower() in ("unlimited", "infinite"):
        return None
    match = re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,7}(?::\d{1,7}){0,2})", text, re.ASCII)
    if not match:
        raise InputError(
            f"time {text!r}: expected MINUTES, MINUTES:SECONDS, HOURS:MINUTES:SECONDS"
            " or DAYS-HOURS[:MINUTES[:SECONDS]]"
        )
    days = match[1]
    fields = [int(field) for field in match[2].split(":")]
    units = (3600, 60, 1) if days or len(fields) == 3 else (60, 1)
    seconds = sum(field * unit for field, unit in zip(fields, units, strict=False))
    seconds += 86400 * int(days or 0)
    return seconds or None  # to SLURM, 0 is no limit


def site_options(site: Site) -> dict[str, object]:
    """The options of sbatch that every job at this site has. "" stands for a bare flag."""
    options: dict[str, object] = {"account": site.account, "partition": site.partition}
    options = {name: value for name, value in options.items() if value}
    for option in site.sbatch:
        match = re.fullmatch(r"--([a-z][a-z-]*)(?:=(.+))?", option, re.DOTALL)
        if not match:
            raise InputError(f"sbatch option {option!r}: expected --NAME or --NAME=VALUE")
        name, value = match.groups()
        if name in RESERVED:
            raise InputError(f"sbatch option --{name} is rgd's own: {RESERVED[name]}")
        options[name] = value or ""
    return options


def _render(
    kind: str, request: Submission, options: Mapping[str, object], log: str, **values: object
) -> str:
    if "\\" in str(request.folder):
        raise InputError(f"{request.out}: SLURM cannot write a log to a path with a backslash")
    options = {
        "job-name": request.job_name(kind),
        **site_options(request.site),
        **options,
        "output": f"{str(request.folder).replace('%', '%%')}/{log}",
    }
    directives = [_directive(key, value) for key, value in options.items() if value is not None]
    templates = Environment(
        loader=FileSystemLoader(SLURM_FILES / "templates"),
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return templates.get_template(f"{kind}.sbatch.j2").render(
        directives=directives, prelude=request.site.prelude, **values
    )


def _directive(name: str, value: object) -> str:
    """One option as sbatch reads it in a script, which is not as a shell would."""
    text = _printable(str(value))
    if re.search(r"[^\w@%+=:,./-]", text):
        text = '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'
    return f"--{name}={text}" if text else f"--{name}"


def _words(words: list[str]) -> str:
    return shlex.join(map(_printable, words))


def _printable(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", text):
        raise InputError(f"{text!r} has a control character, which a batch script cannot hold")
    return text
