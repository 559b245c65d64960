"""The tables that format 3 reserves, and that rgd does not model."""

from rgd_core.io.folders.folder import Folder, files_named

_FORMAT = 3
_TABLES = ("offers",)
_CAUSE = "is reserved in format 3, but this version of rgd does not model it; remove it"


def refuse_reserved_files(folder: Folder, version: int) -> None:
    """Record a fault for each such table. Under an older format it is ignored, with a note."""
    for path in files_named(folder.path, _TABLES):
        if version < _FORMAT:
            folder.findings.note(path, f"is not read in format {version}")
        else:
            folder.findings.fault(path, _CAUSE)
