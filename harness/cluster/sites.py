"""Site profiles: what a batch script must know about one cluster."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from rgd_core.errors import InputError, suggestion
from rgd_core.io.tables.text import read_toml

FORMAT = 1
SLURM_FILES = Path(__file__).parents[1] / "slurm"


class Site(BaseModel):
    """The keys of a profile. slurm/sites/default.toml explains them."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    format: Literal[1] = 1
    account: str | None = None
    partition: str | None = None
    time: str | None = None
    ranks_per_node: int = Field(default=1, ge=1)
    modules: list[str] = []
    setup: list[str] = []
    launcher: Literal["srun", "mpiexec"] = "srun"
    mpi: str | None = None
    sbatch: list[str] = []
    warning: int = Field(default=60, ge=1, le=65535)  # seconds; the most that sbatch takes

    @property
    def prelude(self) -> str:
        """The lines of bash that make this site's environment, or none."""
        load = [f"module load {shlex.join(self.modules)} || exit 2"] if self.modules else []
        return "\n".join([*load, *self.setup])


def load_site(source: str) -> Site:
    """Read a profile, given its path or a built-in name."""
    built_in = {path.stem: path for path in sorted((SLURM_FILES / "sites").glob("*.toml"))}
    path = Path(source) if os.path.isfile(source) else built_in.get(source)
    if path is None:
        raise InputError(f"{source}: no such file or site; {suggestion(source, built_in)}")
    table = read_toml(path)
    version = table.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: format {version} needs a newer rgd; this one reads {FORMAT}")
    try:
        return Site.model_validate(table)
    except ValidationError as error:
        faults = []
        for fault in error.errors():
            key = str(fault["loc"][0])
            cause = fault["msg"][0].lower() + fault["msg"][1:]
            if fault["type"] == "extra_forbidden":
                cause = f"unknown key; {suggestion(key, Site.model_fields)}"
            faults.append(f"{path}: '{key}': {cause}")
        raise InputError("\n".join(faults)) from None


def site_environment(site: Site) -> dict[str, str]:
    """The variables that a batch script has once it has run the site's modules and setup."""
    if not site.prelude:
        return dict(os.environ)
    # `module` is a function that only a login shell defines, and such a shell may print things.
    script = f"{site.prelude}\nprintf '\\0'; exec /usr/bin/env -0"
    shell = subprocess.run(
        ["/bin/bash", "-lc", script], stdin=subprocess.DEVNULL, capture_output=True
    )
    if shell.returncode:
        cause = shell.stderr.decode(errors="replace").strip()
        raise InputError(f"the site's modules and setup fail on this machine: {cause}")
    entries = shell.stdout.split(b"\0")[1:-1]  # after what the shell printed; each ends in a NUL
    pairs = (os.fsdecode(entry).partition("=") for entry in entries)
    return {name: value for name, _, value in pairs}
