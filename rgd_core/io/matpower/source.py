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

_FIELDS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost", "dcline", "dclinecost")


def read_fields(path: Path) -> tuple[dict[str, Matrix | None], list[str]]:
    """The case's fields by name, and notes on the other fields and on statements."""
    if path.suffix.lower() == ".raw":
        return read_raw(path)
    if path.suffix.lower() == ".mat":
        variables = read_matrices(path)
        return _fields(variables, _names(path, variables, ()))
    # Only comments and names can be other than ASCII, and neither is used: any code page will do.
    script, text = Script(), read_text(path)
    try:
        script.apply(statements(text))
    except ScriptError as error:
        raise InputError(f"{path}: {error}") from None
    variables = script.workspace.variables
    names = _names(path, variables, script.outputs)
    lines = [str(line) for line, name in script.changes if name in names.values()]
    listed = ", ".join(lines[:10]) + (", ..." if len(lines) > 10 else "")
    notes = [f"Statements that change the matrices were applied, on lines: {listed}."] * bool(lines)
    fields, others = _fields(variables, names)
    return fields, [*notes, *others]


def _names(path: Path, variables: Mapping[str, object], outputs: tuple[str, ...]) -> dict[str, str]:
    """The variable that holds each field: in a struct, or in version 1 on its own."""
    if len(outputs) >= 4:
        order = _FIELDS[:6] if len(outputs) != 5 else (*_FIELDS[:4], "gencost")
        return dict(zip(order, outputs, strict=False))
    structs = list(outputs[:1]) or [key[:-4] for key in variables if key.endswith(".bus")]
    if len(structs) > 1 and "mpc" not in structs:
        raise InputError(f"{path}: holds several cases ({', '.join(structs[:5])}); name one mpc")
    prefix = "" if not structs else "mpc." if "mpc" in structs else f"{structs[0]}."
    return {field: prefix + field for field in _FIELDS}


def _fields(
    variables: Mapping[str, Matrix | None], names: Mapping[str, str]
) -> tuple[dict[str, Matrix | None], list[str]]:
    prefix, read = "".join(names["bus"].rpartition(".")[:2]), set(names.values())
    others = {
        name.removeprefix(prefix): value
        for name, value in variables.items()
        if name.startswith(prefix) and name not in read
    }
    if not prefix:  # then a variable may be a script's own, unless its name is a known one
        known = {name for names in EXTENSIONS.values() for name in names.split() if len(name) > 2}
        others = {name: value for name, value in others.items() if name in known}
    fields = {field: variables[name] for field, name in names.items() if name in variables}
    return fields, list(unused_fields(others))
