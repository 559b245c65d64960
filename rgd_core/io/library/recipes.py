"""The recipes, and which of them a word selects. This module loads no NumPy."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any, Literal

from rgd_core.errors import suggestion

FAMILIES = Path(__file__).parent / "families"
TIERS = ("quick", "easy", "hard")
EVERY = "all"
_KIND_WORDS = {"case": "dispatch", "model": "models"}  # `cases` is too usual a folder's name


@dataclass(frozen=True)
class Recipe:
    """How to build one instance, and what must come of it."""

    name: str
    family: str
    kind: Literal["case", "model"]
    tier: str
    version: int  # raised whenever the digest is changed
    digest: str
    credit: str
    package: str | None  # that holds its data
    make: str  # `module:function`
    arguments: Mapping[str, Any]
    overrides: Mapping[str, Any]  # what `--set` would then change
    offers: Mapping[str, Any]  # the `sellers`, `price` and `seed` of synthetic offers, if any

    @property
    def words(self) -> tuple[str, ...]:
        """Those that select it, apart from its name."""
        return self.family, self.tier, _KIND_WORDS[self.kind], EVERY


@cache
def recipes() -> dict[str, Recipe]:
    """Every recipe by its name, family by family."""
    tables: dict[str, dict[str, Any]] = {}
    for path in sorted(FAMILIES.glob("*.toml")):
        family = tomllib.loads(path.read_text(encoding="utf-8"))
        shared = {key: family[key] for key in family.keys() - {"title", "instances"}}
        for name, own in family["instances"].items():
            if name in tables:
                raise ValueError(f"{path}: '{name}' is also in {tables[name]['family']}")
            tables[name] = shared | own | {"family": path.stem}
    return {name: _recipe(name, _with_base(table, tables)) for name, table in tables.items()}


def _with_base(table: dict[str, Any], tables: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """A recipe that names a `base` is that instance's, with its own keys and credit added."""
    if "base" not in table:
        return table
    own = dict(table)
    base = _with_base(tables[own.pop("base")], tables)
    credit = f"{base['credit']} {own['credit']}"
    return base | own | {"credit": credit, "set": base.get("set", {}) | own.get("set", {})}


def _recipe(name: str, table: Mapping[str, Any]) -> Recipe:
    """The keys that are no field of a recipe are the arguments of `make`."""
    arguments = dict(table)
    required = ("family", "kind", "tier", "version", "digest", "credit", "make")
    return Recipe(
        name=name,
        **{key: arguments.pop(key) for key in required},
        package=arguments.pop("package", None),
        overrides=arguments.pop("set", {}),
        offers=arguments.pop("offers", {}),
        arguments=arguments,
    )


def is_installed(package: str | None) -> bool:
    """Whether a recipe's data is there. One with no package needs none."""
    return package is None or any(distributions(name=package))


def select(selector: str) -> list[Recipe]:
    """The instances that every part of a selector fits, as in `mesh/easy` or `uc-ferc-*`.

    A part is a pattern of names, a family, a tier, `dispatch`, `models` or `all`. A name stands
    alone, so that a missing folder such as `paper/bus5` never passes for an instance.
    """
    parts = selector.split("/")
    if len(parts) > 1 and any(part in recipes() for part in parts):
        return []
    return [
        recipe
        for recipe in recipes().values()
        if all(part in recipe.words or fnmatchcase(recipe.name, part) for part in parts)
    ]


def hint(unknown: str) -> str:
    """What may be meant by a selector that fits nothing."""
    words = dict.fromkeys(word for recipe in recipes().values() for word in recipe.words)
    known = [*recipes(), *words]
    with_as_many_parts = [name for name in known if name.count("-") == unknown.count("-")]
    for names in (with_as_many_parts, known):
        if get_close_matches(unknown.lower(), names):
            return suggestion(unknown, names)
    return "`rgd library` lists the instances"
