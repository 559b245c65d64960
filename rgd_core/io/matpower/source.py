"""Find a case's matrices among the variables of a .m or .mat file."""

from collections.abc import Mapping
from pathlib import Path

from rgd_core.errors import InputError
from rgd_core.io.matpower.matfile import read_matrices
from rgd_core.io.matpower.script import Script
from rgd_core.io.matpower.tokens import ScriptError, statements
from rgd_core.io.matpower.values import Matrix
from rgd_core.io.tables.text import read_text

_FIELDS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost", "dcline", "dclinecost")


def read_fields(path: Path) -> tuple[dict[str, Matrix | None], list[str]]:
    """The case's fields by name, and a note on the statements that changed them."""
    if path.suffix.lower() == ".mat":
        variables = read_matrices(path)
        return _fields(variables, _names(path, variables, ())), []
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
    notes = [f"Statements that change the matrices were applied, on lines: {listed}."]
    return _fields(variables, names), notes if lines else []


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
) -> dict[str, Matrix | None]:
    return {field: variables[name] for field, name in names.items() if name in variables}
