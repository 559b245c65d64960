"""What a run was given besides its cases: the job's files, the user's code and the versions.

The store keeps them as they were when the run began, so that `rgd bundle` packs what really ran.
"""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from rgd.harness.store.records import Fields, Record
from rgd_core import limits

JOB_FOLDER = "job"  # among the inputs: the job's own files, which are only there to be read
CODE_FOLDER = "code"  # and the user's modules by their names, with the files beside the job

_LICENCE_NAME = re.compile(r".*\.(lic|ilm|xpr)|gurobi\.env|\.env(\..*)?", re.IGNORECASE)
# A secret of Gurobi's licence services with its value, or the key of a licence file.
_LICENCE_TEXT = re.compile(
    rb"(WLSSECRET|WLSACCESSID|CloudSecretKey|CSAPISecret)\W{1,9}[\w-]{20}|^C?KEY=[A-Z0-9]{8}\s*$",
    re.IGNORECASE | re.MULTILINE,
)


class InputFile(NamedTuple):
    """A file, as it was read."""

    content: bytes
    executable: bool = False


def holds_licence(content: bytes) -> bool:
    """Whether a text has the key of a solver's licence in it."""
    return _LICENCE_TEXT.search(content) is not None


def _is_licence(path: Path, content: bytes) -> bool:
    in_use = os.environ.get("GRB_LICENSE_FILE")
    if in_use and Path(in_use).resolve() == path.resolve():
        return True
    names = (path.name, path.resolve().name)
    return any(map(_LICENCE_NAME.fullmatch, names)) or holds_licence(content)


def stays_inside(name: str) -> bool:
    """Whether a path leads to a file within the folder that it starts from, on any system."""
    parts = name.split("/")
    is_plain = all(part not in ("", ".", "..") for part in parts)
    return is_plain and not re.search(r"[\\\0]|^[A-Za-z]:", name)


@dataclass
class Inputs:
    """The files, and how the job's methods are found among them."""

    files: dict[str, InputFile] = field(default_factory=dict)  # by their paths in a bundle
    left_out: dict[str, str] = field(default_factory=dict)  # why, by the file's name
    paths: dict[str, str] = field(default_factory=dict)  # each own method's `module:function`
    commands: dict[str, list[str]] = field(default_factory=dict)  # or its command
    listed: list[str] = field(default_factory=list)  # what the job's key `files` came to
    software: dict[str, str] = field(default_factory=dict)  # versions, by package

    def add(self, folder: str, name: str, path: Path, content: bytes) -> None:
        """Keep the content that was read from `path`, or note why that cannot be."""
        place = str(PurePosixPath(folder, name))
        if not stays_inside(name):
            self.left_out[name] = "it lies outside the job's folder"
        elif len(content) > limits.FILE_BYTES:
            self.left_out[name] = f"it is larger than {limits.FILE_BYTES // 2**20} MiB"
        elif _is_licence(path, content):
            self.left_out[name] = "it may hold a licence or another secret"
        elif place in self.files and self.files[place].content != content:
            self.left_out[str(path)] = f"another file is called {name} too"
        else:
            self.files[place] = InputFile(content, os.access(path, os.X_OK))

    def description(self) -> Fields:
        """All but the files, as JSON holds it."""
        return {name: value for name, value in vars(self).items() if name != "files"}

    def to_record(self) -> Record:
        """As the store keeps it."""
        arrays = {name: np.frombuffer(file.content, np.uint8) for name, file in self.files.items()}
        executable = [name for name, file in self.files.items() if file.executable]
        return Record.of(self.description() | {"executable": executable}, arrays)

    @classmethod
    def from_record(cls, record: Record) -> "Inputs":
        """The inverse of `to_record`."""
        fields = dict(record.fields)
        executable = fields.pop("executable")
        files = {
            name: InputFile(array.tobytes(), name in executable)
            for name, array in record.arrays().items()
        }
        return cls(files, **fields)
