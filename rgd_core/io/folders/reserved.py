"""The tables and columns that format 3 reserves, and that rgd does not model."""

from rgd_core.io.folders.folder import Folder, files_named
from rgd_core.io.tables.cells.units import split_heading
from rgd_core.io.tables.layout import column_key

_FORMAT = 3
_TABLES = ("cost", "inflow", "offers")
_COLUMNS = {"storage": ("cyclic", "standing_loss"), "links": ("efficiency", "cost")}
_CAUSE = "is reserved in format 3, but this version of rgd does not model it; remove it"


def refuse_reserved_files(folder: Folder, version: int) -> None:
    """Record a fault for each such table. Under an older format it is ignored, with a note."""
    for path in files_named(folder.path, _TABLES):
        if version < _FORMAT:
            folder.findings.note(path, f"is not read in format {version}")
        else:
            folder.findings.fault(path, _CAUSE)


def refuse_reserved_columns(folder: Folder, version: int) -> None:
    """The same for the opened tables' columns. Under an older format they are a user's own."""
    for stem, reserved in _COLUMNS.items():
        table = folder.opened.get(stem)
        if not table or version < _FORMAT:
            continue
        for position in table.others:
            heading, _ = split_heading(table.header.key(position))
            if column_key(heading) in reserved:
                table.fault(None, position, _CAUSE)
