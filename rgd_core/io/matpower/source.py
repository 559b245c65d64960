"""Find a case's matrices among the variables of a .m or .mat file, or in a PSS/E file."""

from collections.abc import Mapping
from pathlib import Path

from rgd_core.errors import InputError
from rgd_core.io.matpower.matfile import read_matrices
from rgd_core.io.matpower.psse import read_raw
from rgd_core.io.matpower.script import Script
from rgd_core.io.matpower.tokens import ScriptError, statements
from rgd_core.io.matpower.unused import EXTENSIONS, unused_fields
from rgd_core.io.matpower.values import Matrix
from rgd_core.io.tables.text import read_text

_POWER_FLOW_FIELDS = ("baseMVA", "bus", "gen", "branch")
_FIELDS = (*_POWER_FLOW_FIELDS, "areas", "gencost", "dcline", "dclinecost")
# A case of version 1 is a function whose outputs are known by their place.
_OUTPUTS = (*_POWER_FLOW_FIELDS, "areas", "gencost")
_OUTPUTS_WITHOUT_AREAS = (*_POWER_FLOW_FIELDS, "gencost")
_LISTED_LINES = 10  # in a note
_LISTED_CASES = 5  # in an error
# Outside a struct, a variable may be a script's own. Only these names are distinctive enough.
_LOOSE_EXTENSIONS = {
    name for names in EXTENSIONS.values() for name in names.split() if len(name) > 2
}


def read_fields(path: Path) -> tuple[dict[str, Matrix | None], list[str]]:
    """The case's fields by name, and notes on the other fields and on statements."""
    suffix = path.suffix.lower()
    if suffix == ".raw":
        return read_raw(path)
    if suffix == ".mat":
        variables = read_matrices(path)
        return _fields(variables, _variable_names(path, variables, outputs=()))
    return _read_script(path)


def _read_script(path: Path) -> tuple[dict[str, Matrix | None], list[str]]:
    # Only comments and names can be other than ASCII, and neither is used: any code page will do.
    text = read_text(path)
    script = Script()
    try:
        script.apply(statements(text))
    except ScriptError as error:
        raise InputError(f"{path}: {error}") from None
    variables = script.workspace.variables
    names = _variable_names(path, variables, script.outputs)
    fields, notes = _fields(variables, names)
    if lines := [str(line) for line, name in script.changes if name in names.values()]:
        listed = ", ".join(lines[:_LISTED_LINES])
        if len(lines) > _LISTED_LINES:
            listed += ", ..."
        notes.insert(0, f"Statements that change the matrices were applied, on lines: {listed}.")
    return fields, notes


def _variable_names(
    path: Path, variables: Mapping[str, object], outputs: tuple[str, ...]
) -> dict[str, str]:
    """The variable that holds each field: in a struct, or in version 1 on its own."""
    if len(outputs) == len(_OUTPUTS_WITHOUT_AREAS):
        return dict(zip(_OUTPUTS_WITHOUT_AREAS, outputs, strict=True))
    if len(outputs) >= len(_POWER_FLOW_FIELDS):
        return dict(zip(_OUTPUTS, outputs, strict=False))
    if outputs:
        structs = [outputs[0]]
    else:
        structs = [name.removesuffix(".bus") for name in variables if name.endswith(".bus")]
    if not structs:
        return {field: field for field in _FIELDS}
    if len(structs) > 1 and "mpc" not in structs:
        listed = ", ".join(structs[:_LISTED_CASES])
        raise InputError(f"{path}: holds several cases ({listed}); name one mpc")
    struct = "mpc" if "mpc" in structs else structs[0]
    return {field: f"{struct}.{field}" for field in _FIELDS}


def _fields(
    variables: Mapping[str, Matrix | None], names: Mapping[str, str]
) -> tuple[dict[str, Matrix | None], list[str]]:
    """The fields that are there, and warnings on the others of their struct."""
    fields = {field: variables[name] for field, name in names.items() if name in variables}
    unread = {name: value for name, value in variables.items() if name not in names.values()}
    struct, _, _ = names["bus"].rpartition(".")
    if struct:
        others = {
            name.removeprefix(f"{struct}."): value
            for name, value in unread.items()
            if name.startswith(f"{struct}.")
        }
    else:
        others = {name: value for name, value in unread.items() if name in _LOOSE_EXTENSIONS}
    return fields, list(unused_fields(others))
