"""Load a case from its folder."""

from collections.abc import Mapping
from pathlib import Path

from rgd_core.data.case import Case
from rgd_core.errors import log_warnings
from rgd_core.io.folders.assembly import read_case
from rgd_core.io.folders.folder import Folder, Spellings, find_case_tables
from rgd_core.io.folders.overrides import FOR_ALL_AGENTS, adjust, split_overrides
from rgd_core.io.folders.settings import MULTIPLES, read_settings
from rgd_core.io.tables.findings import Findings
from rgd_core.io.tables.reader import Reader


def load_folder(
    path: Path,
    *,
    agents: int | None = None,
    overrides: Mapping[str, object] | None = None,
    unfitted: bool = False,
) -> Case:
    """The case whose case.toml is at `path`. The other arguments are those of `load_case`."""
    findings = Findings()
    spellings = Spellings(path.parent)
    keys, adjustments = split_overrides(overrides or {})
    settings = read_settings(path, keys, findings, spellings)
    # These are no fields of a case, and so they change it once it is read, as the cells do.
    for key in (*MULTIPLES, "without"):
        if key in settings:
            del settings[key]
            adjustments[key] = keys[key]
    if "outages" in keys and "outages" not in settings:  # unset, which may leave a table of them
        adjustments["outages"] = "none"
    adjustments |= {key: keys[key] for key in FOR_ALL_AGENTS if key in keys}

    code_page = settings.pop("encoding", None)
    decimal = settings.pop("decimal", None)
    files = find_case_tables(path.parent, findings, settings.get("format", 1))
    folder = Folder(path.parent, files, Reader(findings, code_page, spellings, decimal), findings)
    with findings.reading(path.parent):
        if case := read_case(folder, settings, unfitted):
            log_warnings(case.notes)
            return adjust(case, agents=agents, overrides=adjustments)
    raise findings.failure()
