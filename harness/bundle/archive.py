"""A bundle's ZIP file. Its manifest lists every other file with its SHA-256."""

import hashlib
import json
import stat
import zipfile
import zlib
from pathlib import Path

from rgd.harness.store.inputs import InputFile, stays_inside
from rgd.harness.store.records import Fields
from rgd_core.errors import InputError, refuse_newer
from rgd_core.files import aside

FORMAT = 1
MANIFEST = "bundle.json"
PLAN = "plan.json"
COSTS = "costs.json"
CASES = "cases"  # the folder of the cases' tables, as the store keeps them
LARGEST = 4 * 2**30  # bytes, unpacked; a bundle is read into memory before any of it is used
# Any date will do, and one that is fixed makes the same results give the same file.
_DATE = (1980, 1, 1, 0, 0, 0)
# What zipfile raises on damage: NotImplementedError and RuntimeError where that hits a header.
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)


def is_bundle(source: str | Path) -> bool:
    """Whether a job is given as a bundle."""
    return str(source).lower().endswith(".zip")


def damaged(path: Path, cause: object) -> InputError:
    """The error that refuses a bundle."""
    return InputError(f"{path}: damaged, or not a bundle: {cause}")


def write_archive(path: Path, manifest: Fields, files: dict[str, InputFile]) -> None:
    """Write a bundle in one step."""
    size = sum(len(file.content) for file in files.values())
    if size > LARGEST:
        raise InputError(f"{path}: it would hold {size:,} bytes, and the limit is {LARGEST:,}")
    listed = {name: hashlib.sha256(file.content).hexdigest() for name, file in files.items()}
    text = json.dumps({"format": FORMAT} | manifest | {"sha256": listed}, indent=1)
    with aside(path) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(draft, "w") as archive:
            for name, file in ({MANIFEST: InputFile(text.encode())} | files).items():
                member = zipfile.ZipInfo(name, _DATE)
                member.external_attr = (stat.S_IFREG | (0o755 if file.executable else 0o644)) << 16
                archive.writestr(member, file.content, zipfile.ZIP_DEFLATED)


def read_archive(path: Path) -> tuple[Fields, dict[str, InputFile]]:
    """The manifest and the other files, all checked. Nothing is written."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with zipfile.ZipFile(path) as archive:
            files = {
                member.filename: InputFile(archive.read(member), _is_executable(member))
                for member in _members(path, archive)
            }
        if MANIFEST not in files:
            raise damaged(path, f"it has no {MANIFEST}")
        manifest = json.loads(files.pop(MANIFEST).content)
        refuse_newer(path, manifest["format"], FORMAT)
        listed = dict(manifest["sha256"])
    except InputError:
        raise
    except (*_UNREADABLE, OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from None
    for name in listed | files:
        if name not in files:
            raise damaged(path, f"{name!r} is missing")
        if listed.get(name) != hashlib.sha256(files[name].content).hexdigest():
            raise damaged(path, f"{name!r} has been {'altered' if name in listed else 'added'}")
    return manifest, files


def _members(path: Path, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Its files. A folder's own entry, which some tools add, means nothing."""
    for member in archive.infolist():
        name = member.orig_filename
        if not stays_inside(name.removesuffix("/")):
            raise InputError(f"{path}: refused, since the path {name!r} leaves its folder")
        if stat.S_ISLNK(member.external_attr >> 16):
            raise InputError(f"{path}: refused, since {name!r} is a link")
    members = [member for member in archive.infolist() if not member.is_dir()]
    if len({member.filename for member in members}) < len(members):
        raise damaged(path, "it holds two files of one name")
    if sum(member.file_size for member in members) > LARGEST:
        raise InputError(f"{path}: it unpacks to more than the limit of {LARGEST:,} bytes")
    return members


def _is_executable(member: zipfile.ZipInfo) -> bool:
    return bool((member.external_attr >> 16) & stat.S_IXUSR)
