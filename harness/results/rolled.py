"""`rgd roll --out`: the windows that are saved as they end, and the files of the result."""

import json
from pathlib import Path

from rgd.harness.instances.chain import ChainInstance
from rgd.harness.results.solution import WINDOWS, earlier_files, write_tables
from rgd.harness.store.chains import pack_windows, split_horizon, unpack_windows
from rgd.harness.store.code import method_version
from rgd.harness.store.records import DamagedError, Fields, Record, digest, encoded, read_record
from rgd_core.files import write_file
from rgd_core.lp import solver_version
from rgd_core.solving.rolling.horizon import Horizon
from rgd_core.solving.rolling.schedule import RolledSchedule
from rgd_core.solving.rolling.windows import Window


class SavedWindows:
    """A file for each window that has a decision, so that a killed roll goes on after the last.

    Parameters
    ----------
    settings
        The arguments of `roll` on which a window's result depends.
    """

    def __init__(self, folder: Path, horizon: Horizon, settings: Fields) -> None:
        self._folder = folder / WINDOWS
        self._horizon = horizon
        self._settings = settings
        code = method_version(settings["method"]), solver_version(settings["solver"])
        self._key = digest(split_horizon(horizon)[0], settings, code)
        self._count = 0
        self.are_of_another_roll = False

    def load(self) -> tuple[Window, ...]:
        """The windows up to the first that is missing or damaged, if they are of this roll."""
        records: list[Record] = []
        while len(records) < len(self._horizon.spans):
            try:
                record = read_record(self._folder / str(len(records) + 1))
            except (FileNotFoundError, DamagedError):
                break
            if record.fields.get("follows") != self._key:
                self.are_of_another_roll = not records
                break
            records.append(record)
            self._key = record.digest
        self._count = len(records)
        asked = (self._settings[key] for key in ("method", "solver", "gap"))
        return unpack_windows(self._horizon, records, *asked)

    def save(self, window: Window) -> None:
        """Put the next window on disk. It names the one before, so no stale file can follow it."""
        self._count += 1
        record = pack_windows([window], self._count).updated(follows=self._key)
        write_file(self._folder / str(self._count), b"".join(encoded(record)))
        self._key = record.digest


def write_rolled(rolled: RolledSchedule, folder: Path, rules: bool) -> Path:
    """Write decision.json, the tables and the report, and return the report's path."""
    from rgd.analysis.solution_report import write_rolled_page

    stale = earlier_files(folder)
    write_file(folder / "decision.json", json.dumps(rolled.to_dict(rules), allow_nan=False))
    write_tables(rolled.to_frames() if rolled.decision else {}, folder, stale)
    instance = ChainInstance(rolled.horizon)
    columns = instance.pack(rolled, resumed=False).fields | instance.columns()
    columns |= {"method": rolled.method, "solver": rolled.solver, "phases": None}
    return write_rolled_page(rolled, columns, folder)
