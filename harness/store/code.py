"""The code on which a method's results depend: ours, its own, and all that it imports."""

import ast
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import cache_from_source, find_spec, resolve_name
from pathlib import Path

from rgd.harness.store.modules import Sources
from rgd.harness.store.provenance import CORE
from rgd.harness.store.records import digest
from rgd_core.errors import InputError
from rgd_core.solving.methods import find_method, method_path

_OURS = ("rgd", "rgd_core")
_IMPORTERS = ("import_module", "__import__", "resolve_name")  # functions that import by name


def core_version() -> dict[str, str]:
    """The version of our own part in any solve."""
    return {"the source of rgd_core": _source_digest(CORE)}


def method_version(method: str) -> dict[str, str]:
    """The version of each part of the code that a method runs: a digest, or a release's number."""
    module = method_path(method).partition(":")[0]
    imported = users_code(module)  # first, so that no stale bytecode of it is run
    try:
        find_method(method)
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # importing runs the user's code
        raise InputError(f"method '{method}' cannot be loaded: {error!r}") from None
    if imported:  # importing it may have put further folders on the path
        imported = users_code(module)
    parts = core_version() | {f"the module {name}": version for name, version in imported.items()}
    top = module.partition(".")[0]
    roots = _package_folders(top)
    if roots and top != "rgd_core":
        parts[f"the package {top}"] = digest([_source_digest(root) for root in roots])
    return parts


def _package_folders(name: str) -> list[Path]:
    """Those of a package that is imported already. A plain module has none."""
    places = getattr(sys.modules.get(name), "__path__", ())
    return [Path(place).resolve() for place in places]


def package_files(module: str) -> dict[str, Path]:
    """The code files of a user's module's package, by their paths from the folder above it."""
    top = module.partition(".")[0]
    if top in _OURS:
        return {}
    return {
        f"{top}/{file.relative_to(root).as_posix()}": file
        for root in _package_folders(top)
        if not _is_installed(root)
        for file in _code_files(root)
    }


def users_code(module: str) -> dict[str, str]:
    """A digest of each module that one imports, directly or not, or its library's version."""
    versions = {}
    for name, path, source in _imported(module):
        if source is None:
            library = name.partition(".")[0]
            versions[library] = _versions(library)
        else:
            versions[name] = hashlib.sha256(source).hexdigest()
            if path.suffix == ".py":
                _drop_stale_bytecode(path)
    return dict(sorted(versions.items()))


def module_sources(module: str) -> Sources:
    """A module and those that it imports, but for ours and those that are installed."""
    return {
        name: (str(path), source)
        for name, path, source in _imported(module)
        if source is not None and path.suffix == ".py" and not _is_installed(path)
    }


def libraries(module: str) -> dict[str, str]:
    """The version of each installed distribution that a module is in or imports, by its name."""
    installed = (name for name, path, _ in _imported(module) if _is_installed(path))
    owners = (owner for name in installed for owner in _owners().get(name.partition(".")[0], ()))
    return {owner: metadata.version(owner) for owner in sorted(set(owners))}


def _imported(module: str) -> Iterator[tuple[str, Path, bytes | None]]:
    """The name, path and text of each module that one imports. A library's has no text.

    The imports are read from the source, so those within functions count too.
    """
    waiting = [module]
    seen: set[str] = set()
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or top in (*_OURS, *sys.stdlib_module_names):
            continue
        seen.add(name)
        if "." in name:
            waiting.append(name.rpartition(".")[0])
        spec = _spec(name)
        if not spec or not spec.has_location or not spec.origin:
            continue
        path = Path(spec.origin)
        if _is_installed(path) and top != module.partition(".")[0]:
            yield name, path, None
            continue
        with suppress(OSError, SyntaxError, ValueError):
            source = path.read_bytes()
            yield name, path, source
            if path.suffix == ".py":
                waiting += _imports(ast.parse(source), spec.parent or "", path.parent)


def _spec(name: str) -> ModuleSpec | None:
    """Found without running any package's code."""
    parent = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError, AttributeError):
        if not parent:
            return find_spec(name)
        above = _spec(parent)
        if above and above.submodule_search_locations:
            return PathFinder.find_spec(name, list(above.submodule_search_locations))
    return None


def _imports(tree: ast.AST, package: str, folder: Path) -> Iterator[str]:
    """The names that a module's source may import. It lies in `package`, at `folder`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_IMPORTERS):
            first = node.args[0] if node.args else None
            given = first.value if isinstance(first, ast.Constant) else None
            if isinstance(given, str) and not given.startswith("."):
                yield given.partition(":")[0]
            else:  # it may be any module beside this one
                yield from (f"{package}.{p.stem}".lstrip(".") for p in folder.glob("*.py"))


def _drop_stale_bytecode(source: Path) -> None:
    """Python takes its cache for fresh after an edit of equal length within the same second."""
    with suppress(OSError, NotImplementedError):
        cached = Path(cache_from_source(str(source)))
        if cached.stat().st_mtime_ns <= source.stat().st_mtime_ns:
            cached.unlink()


def _is_installed(path: Path) -> bool:
    folders = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("platlib"))
    return any(map(path.is_relative_to, folders))


@cache
def _owners() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


def _versions(package: str) -> str:
    return " ".join(metadata.version(name) for name in sorted(set(_owners().get(package, ()))))


def _code_files(folder: Path) -> list[Path]:
    return sorted([*folder.rglob("*.py"), *folder.rglob("*.so")])


@cache
def _source_digest(root: Path) -> str:
    files = _code_files(root)
    # Readers and generators only make cases, and a case's data is in the key already.
    makers = {CORE / "io", CORE / "synthetic"}
    code = (file.read_bytes() for file in files if makers.isdisjoint(file.parents))
    return digest([hashlib.sha256(text).hexdigest() for text in code])
