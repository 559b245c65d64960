"""A method that is a program: it is given a case folder, and prints decisions as JSON.

docs/own-method.md says what it gets, and what it may print.
"""

import hashlib
import json
import os
import select
import signal
import subprocess
from codecs import BOM_UTF8
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, cast, get_args

from rgd.harness.store.modules import OwnMethod
from rgd_core import Case, InputError, Run, clock, limits
from rgd_core.data.decision import VARIABLES
from rgd_core.data.outcome import Status
from rgd_core.errors import SolverError, TimeLimitError
from rgd_core.io import write_case
from rgd_core.io.decisions import load_decision
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.text import without_repeats
from rgd_core.runtime import processes

POLL = 0.05  # seconds between looks at the limits, while it prints nothing
LAST_WORDS = 2.0  # seconds between SIGTERM and the end, in which it may print its best
BLOCK = 2**16  # bytes that are read at once
# `rgd solve` exits so when its case is infeasible or its time is up, and so may any command.
VERDICT_CODES = (3, 4)


class CommandMethod:
    """A command as a method of `rgd.solve`. The case is written before any clock starts."""

    def __init__(self, name: str, own: OwnMethod, case: Case, scratch: Path) -> None:
        for path, digest in own.files.items():
            if hashlib.sha256(Path(path).read_bytes()).hexdigest() != digest:
                raise InputError(f"command '{name}': {path} has changed since the run began")
        self._name = f"command '{name}'"
        self._own = own
        self._case_folder = scratch / "case"
        self._status: Status | None = None  # the latest that it has printed
        write_case(case, self._case_folder)

    def __call__(self, case: Case, run: Run) -> Status:
        """Run the command, and report what it prints at the moment that it does."""
        offspring = processes.Offspring()
        with subprocess.Popen(
            [*self._own.command, str(self._case_folder)],
            cwd=self._own.folder,
            env=os.environ | _variables(run),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
        ) as process:
            output = _Output(self._name, process)
            try:
                self._follow(case, run, output)
            except TimeLimitError:
                processes.kill(offspring.pids(), signal.SIGTERM)
                until = clock.now() + LAST_WORDS
                while not output.ended and clock.now() < until:
                    self._take(case, run, output)
                raise
            finally:
                processes.kill([*offspring.pids(), *filter(None, [output.live_pid])])
        return self._verdict(run, process.returncode, output)

    def _follow(self, case: Case, run: Run, output: "_Output") -> None:
        while not output.ended:
            run.remaining()
            self._take(case, run, output)

    def _take(self, case: Case, run: Run, output: "_Output") -> None:
        for printed in output.read():
            try:
                self._report(case, run, printed)
            except (InputError, ValueError) as error:
                raise InputError(f"{self._name}: in the JSON that it printed: {error}") from None
            run.step()

    def _report(self, case: Case, run: Run, printed: dict[str, Any]) -> None:
        status = printed.get("status")
        if status is not None and status not in get_args(Status):
            raise InputError(f"status must be one of {', '.join(get_args(Status))}")
        self._status = cast(Status | None, status) or self._status
        run.robust = run.robust and printed.get("robust") is not False
        if printed.get("message"):
            run.message = str(printed["message"])
        cost = _number(printed, "total_cost")
        if any(printed.get(name) is not None for name in VARIABLES):
            _offer(case, run, printed, cost)
        elif cost is not None:
            raise InputError("a total_cost comes without its decision")
        if (bound := _number(printed, "lower_bound")) is not None:
            run.bound(bound)

    def _verdict(self, run: Run, code: int, output: "_Output") -> Status:
        if code and not (self._status and code in VERDICT_CODES):
            ending = f"exited with code {code}" if code > 0 else f"was killed by signal {-code}"
            raise SolverError(f"{self._name} {ending}; the task's log has what it said")
        output.check_whole()
        if not run.trace:
            raise InputError(f"{self._name} printed no JSON object at the start of a line")
        return self._status or ("optimal" if run.closed else "uncertified")


def _offer(case: Case, run: Run, printed: dict[str, Any], cost: float | None) -> None:
    """Of decisions with a cost the cheapest is kept. Of others, the audit prices the last."""
    decision = load_decision(printed, case)
    if run.decision is not None and (cost is None) != (run.upper_bound is None):
        raise InputError("some decisions have a total_cost, and others have none")
    if cost is not None:
        run.offer(decision, cost)
    elif run.robust:
        run.decision = decision
    else:
        raise InputError("a decision that is not robust needs its total_cost")


def _number(printed: dict[str, Any], key: str) -> float | None:
    try:
        return None if printed.get(key) is None else finite_number(printed[key])
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def _variables(run: Run) -> dict[str, str]:
    """The solve's settings, as the command's environment has them."""
    return {
        "RGD_SEED": str(run.seed),
        "RGD_GAP": repr(run.gap),
        "RGD_TIME_LIMIT": repr(float(run.time_limit)),
        "RGD_THREADS": str(run.threads),
        "RGD_SOLVER": run.solver,
        "RGD_OPTIONS": json.dumps(dict(run.options)),
    }


class _Output:
    """A command's standard output. An object begins a line, and other lines go to the log."""

    def __init__(self, name: str, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout is not None
        self.ended = False  # whether the command has exited, and all that it printed is read
        self._name = name
        self._process = process
        self._pipe = process.stdout.fileno()
        self._unread = bytearray()  # the start of a line
        self._object = bytearray()  # the lines of an object that is not whole yet

    @property
    def live_pid(self) -> int | None:
        """The command's process id, unless it has exited."""
        return self._process.pid if self._process.poll() is None else None

    def read(self) -> Iterator[dict[str, Any]]:
        """The objects that become whole within a moment."""
        # A helper that it leaves behind may hold the pipe open, so the pipe's end is no guide.
        had_exited = self.live_pid is None
        is_ready, _, _ = select.select([self._pipe], [], [], 0 if had_exited else POLL)
        block = os.read(self._pipe, BLOCK) if is_ready else b""
        if not block and had_exited:
            self.ended = True
            block = b"\n" if self._unread else b""
        elif not block and is_ready:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(POLL)
        self._unread += block
        if len(self._unread) + len(self._object) > limits.FILE_BYTES:
            raise InputError(f"{self._name} printed a line or an object that has no end")
        if b"\n" in block:
            *lines, self._unread = self._unread.split(b"\n")
            for line in lines:
                yield from self._take_line(line)

    def _take_line(self, line: bytearray) -> Iterator[dict[str, Any]]:
        line = line.removeprefix(BOM_UTF8)
        if not self._object and not line.startswith(b"{"):
            print(line.decode(errors="replace"), flush=True)
            return
        self._object += line + b"\n"
        if not line.rstrip().endswith(b"}"):
            return
        if (printed := self._parsed(more_may_come=True)) is not None:
            self._object.clear()
            yield printed

    def check_whole(self) -> None:
        """Raise if it has ended within an object."""
        if self._object:
            self._parsed(more_may_come=False)

    def _parsed(self, *, more_may_come: bool) -> dict[str, Any] | None:
        try:
            printed: dict[str, Any] = json.loads(self._object, object_pairs_hook=without_repeats)
        except ValueError as error:
            at_its_end = (
                isinstance(error, json.JSONDecodeError) and not error.doc[error.pos :].strip()
            )
            if at_its_end and more_may_come:
                return None
            fault = f"{self._name} printed an object that is not valid JSON: {error}"
            raise InputError(fault) from None
        return printed
