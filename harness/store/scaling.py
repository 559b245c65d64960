"""The folder of a scaling study: a results folder for each run, and a file that lists them."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rgd.harness.store.folder import Store
from rgd_core.errors import InputError, refuse_newer
from rgd_core.files import write_file

FORMAT = 1
LISTING = "scaling.json"


class ScalingRun(NamedTuple):
    """One timed run of the job."""

    ranks: int
    work: int  # how many times the job's own
    folder: Path


@dataclass(frozen=True)
class ScalingStudy:
    """One job at several numbers of ranks."""

    folder: Path
    ranks: tuple[int, ...]
    repeats: int
    weak: bool  # whether the work grows with the ranks

    @property
    def runs(self) -> list[ScalingRun]:
        """In their order. Every size has its turn before any is repeated, so a drift hits all."""
        least = math.gcd(*self.ranks)
        return [
            ScalingRun(
                ranks,
                work=ranks // least if self.weak else 1,
                folder=self.folder / f"ranks-{ranks}-repeat-{repeat}",
            )
            for repeat in range(1, self.repeats + 1)
            for ranks in self.ranks
        ]

    @property
    def leader(self) -> Store:
        """Where `rgd scale` holds its claim, which also shows it alive between two runs."""
        return Store(self.folder / ".scale")

    def check_folder(self) -> None:
        """Refuse a folder that holds a campaign, whose report the study's would replace."""
        if (self.folder / "store").exists():
            raise InputError(
                f"{self.folder}: holds a campaign; a scaling study needs another --out"
            )

    def write(self) -> None:
        """Make this the folder's study."""
        keys = {"format": FORMAT, "ranks": self.ranks, "repeats": self.repeats, "weak": self.weak}
        write_file(self.folder / LISTING, json.dumps(keys))


def read_study(folder: Path) -> ScalingStudy | None:
    """The study that a folder holds, if it holds one."""
    path = folder / LISTING
    if not path.is_file():
        return None
    try:
        keys = json.loads(path.read_bytes())
        refuse_newer(path, keys["format"], FORMAT)
        ranks = tuple(map(int, keys["ranks"]))
        return ScalingStudy(folder, ranks, int(keys["repeats"]), bool(keys["weak"]))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        remedy = "the same `rgd scale` command writes it again"
        raise InputError(f"{path}: the file is damaged; {remedy}") from None
