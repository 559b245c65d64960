"""Load a case from its folder."""

from collections.abc import Mapping
from pathlib import Path

from rgd_core.data.case import Case
from rgd_core.errors import log_warnings
from rgd_core.io.folders.assembly import read_case
from rgd_core.io.folders.folder import Folder, Spellings, find_case_tables, find_settings
from rgd_core.io.folders.overrides import FOR_ALL_AGENTS, adjust, split_overrides
from rgd_core.io.folders.settings import MULTIPLES, read_settings
from rgd_core.io.tables.findings import Findings
from rgd_core.io.tables.reader import Reader


def load_case(
    source: str | Path,
    *,
    agents: int | None = None,
    overrides: Mapping[str, object] | None = None,
    unfitted: bool = False,
) -> Case:
    """Read a case from its folder, its case.toml or a built-in name.

    Every file is checked, so that all faults are reported at once. What was assumed is in the
    case's `notes`, and what may change the answer is also logged as a warning.

    Parameters
    ----------
    source : str or Path
        A case folder, the path of a case.toml, or the name of a built-in case, such as "bus5".
    agents : int, optional
        Keep only the first so many agents. The others become fixed injections or demands at their
        forecast.
    overrides : mapping, optional
        What `--set` takes:

        - A key of case.toml, such as ``{"delta": 0.9}``. "none" unsets an optional one.
        - A cell, as TABLE.NAME.COLUMN, such as ``{"generators.g1.cost": 30}``.
        - `variance_multiple` or `prediction_cost_multiple`, which scale every variance, or every m
          and fee.
        - `without`: "commitment", "storage", "links", "foresight", "actual", "outages" or "offers",
          or several with commas.
    unfitted : bool, default False
        Take a variance that is left out as 0, in a case that is yet to be fitted to a history.

    Returns
    -------
    Case
        With power in MW, money in $ and time in hours, whatever units the files use.

    Raises
    ------
    InputError
        With a line for each fault, which names its file, row and column.

    Examples
    --------
    >>> from rgd_core.io import load_case
    >>> case = load_case("bus5")
    >>> case.periods, case.generators.names
    (24, ('g1', 'g2', 'g3'))
    >>> changed = load_case("bus5", agents=2, overrides={"generators.g1.cost": 40})
    >>> changed.agents.names
    ('wind1', 'wind2')
    >>> changed.generators.cost.tolist()
    [40.0, 30.0, 25.0]
    """
    path = find_settings(source)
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
