"""A job's methods: finding each, checking it, and naming the code that it will run."""

import hashlib
import os
import shlex
import shutil
from collections.abc import Mapping
from pathlib import Path

from rgd.harness.jobfile.reading import Command
from rgd.harness.store.code import (
    core_version,
    libraries,
    method_version,
    module_sources,
    package_files,
)
from rgd.harness.store.inputs import CODE_FOLDER, Inputs
from rgd.harness.store.modules import OwnMethod
from rgd.harness.store.provenance import software_versions
from rgd.harness.store.records import Fields, digest
from rgd_core.errors import InputError
from rgd_core.lp import solver_version
from rgd_core.method_table import METHODS
from rgd_core.runtime.settings import check_limits
from rgd_core.solving.methods import check_settings, method_path


class JobMethods:
    """The methods that have been asked for so far.

    Parameters
    ----------
    commands
        The methods that are programs, by name.
    files
        Further files on which the user's methods depend, by their names in the job.
    paths
        The `module:function` of methods that go by another name, where that is known already.
    """

    def __init__(
        self,
        commands: Mapping[str, Command],
        files: Mapping[str, Path],
        paths: Mapping[str, str] | None = None,
    ) -> None:
        self.own: dict[str, OwnMethod] = {}  # those that are not built in, by name
        self.codes: dict[str, dict[str, str]] = {}  # each part's version, by the digest of them all
        self.inputs = Inputs(listed=list(files), software=software_versions())
        self._commands = commands
        self._files = files
        self._paths = paths or {}
        self._parts: dict[str, dict[str, str]] = {}  # by method
        self._digests: dict[tuple[str, str], str] = {}  # by method and solver

    def code(self, method: str, setting: Fields) -> str:
        """Check a method with some fields of a `Solve`, and return a digest of its code."""
        solver = setting["solver"]
        is_new = (method, solver) not in self._digests
        if is_new or setting["options"]:
            self._check(method, setting)
        if is_new:
            if method not in self._parts:
                self._parts[method] = self._find(method)
            parts = self._parts[method] | {f"the solver {solver}": solver_version(solver)}
            self._digests[method, solver] = digest(parts)
            self.codes[digest(parts)] = parts
        return self._digests[method, solver]

    def keep_module(self, module: str) -> None:
        """Add a user's module to the inputs, with its package and all that it imports."""
        for name, (file, text) in module_sources(module).items():
            path = Path(file)
            ending = "/__init__.py" if path.name == "__init__.py" else ".py"
            self.inputs.add(CODE_FOLDER, name.replace(".", "/") + ending, path, text)
        for name, path in package_files(module).items():
            if f"{CODE_FOLDER}/{name}" not in self.inputs.files:
                self._keep(name, path)

    def _check(self, method: str, setting: Fields) -> None:
        limits = setting["solver"], setting["gap"], setting["time_limit"]
        if method in self._commands:
            check_limits(*limits)
        else:
            check_settings(self._paths.get(method, method), *limits, setting["options"])

    def _find(self, method: str) -> dict[str, str]:
        """The version of each part of a method's code."""
        if method in METHODS:
            return method_version(method)
        parts = {f"the file {name}": self._keep(name, path) for name, path in self._files.items()}
        if method in self._commands:
            return parts | self._find_command(method, self._commands[method])
        path = method_path(self._paths.get(method, method))
        parts |= method_version(path)
        module = path.partition(":")[0]
        self.own[method] = OwnMethod(path=path, sources=module_sources(module))
        self.inputs.paths[method] = path
        self.inputs.software |= libraries(module)
        self.keep_module(module)
        return parts

    def _find_command(self, method: str, command: Command) -> dict[str, str]:
        """Its program and each file that its words name count as its code."""
        parts = core_version() | {"the command": shlex.join(command.words)}
        program = command.words[0]
        found = shutil.which(command.folder / program if "/" in program else program)
        if found is None:
            place = f"in {command.folder}" if "/" in program else "on PATH"
            raise InputError(f"command '{method}': there is no program '{program}' {place} to run")
        if "/" not in program:
            parts[f"the program {program}"] = _digest(_read(Path(found)))
        named = dict(self._files)
        for word in command.words:
            for name in map(os.path.normpath, (word, word.partition("=")[2])):
                if os.path.isfile(command.folder / name):
                    named[name] = command.folder / name
        digests = {name: self._keep(name, path) for name, path in named.items()}
        files = {str(named[name]): value for name, value in digests.items()}
        self.own[method] = OwnMethod(command=command.words, folder=str(command.folder), files=files)
        self.inputs.commands[method] = list(command.words)
        return parts | {f"the file {name}": value for name, value in digests.items()}

    def _keep(self, name: str, path: Path) -> str:
        """Add a file to the inputs, and return its digest."""
        content = _read(path)
        self.inputs.add(CODE_FOLDER, name, path, content)
        return _digest(content)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
