"""The library's recipes, their digests, and their names in place of a case."""

import re
from dataclasses import field, make_dataclass, replace

import numpy as np
import pytest

from rgd_core import Case, InputError, load_case
from rgd_core.io import write_case
from rgd_core.io.library.building import build_case, build_model
from rgd_core.io.library.digests import data_digest
from rgd_core.io.library.loading import load_model
from rgd_core.io.library.recipes import TIERS, is_installed, recipes, select
from tests.support import LONG

RECIPES = recipes()
# A few of each way to build one. The rest take half a minute.
SAMPLE = ("mesh-300-32", "mesh-118-16-all", "uc-ca-2014-09-01-r0-16", "rts-2020-07-06-offers")


@pytest.mark.parametrize("name", RECIPES if LONG else [*(r.name for r in select("quick")), *SAMPLE])
def test_a_recipe_gives_its_digest(name):
    recipe = RECIPES[name]
    if not is_installed(recipe.package):
        pytest.skip(f"needs {recipe.package}")
    if recipe.kind == "case":
        case = build_case(recipe)
        assert (case.name, data_digest(case)) == (name, recipe.digest)
    else:
        assert build_model(recipe).model.name == name


def test_the_instances_are_distinct_and_their_names_are_no_other_words():
    assert len({recipe.digest for recipe in RECIPES.values()}) == len(RECIPES) >= 100
    words = {word for recipe in RECIPES.values() for word in recipe.words}
    assert words.isdisjoint(RECIPES)
    for recipe in RECIPES.values():
        assert re.fullmatch(r"[a-z0-9][a-z0-9.-]*", recipe.name)
        assert recipe.tier in TIERS
        assert recipe.tier != "quick" or recipe.package is None


def test_a_built_in_folder_is_the_instance_of_its_name():
    for name in ("bus5", "bus5-fleet", "bus33", "bus69", "bus123"):
        assert data_digest(load_case(name)) == RECIPES[name].digest


def test_a_selector_takes_what_fits_all_its_parts():
    def names(selector):
        return [recipe.name for recipe in select(selector)]

    assert names("mesh/easy") == ["mesh-30-8", "mesh-118-16", "mesh-118-32"]
    assert names("paper/bus33-*") == ["bus33-4", "bus33-8", "bus33-12"]
    assert len(names("uc-ferc-*/pglib-uc")) == 24
    assert len(names("dispatch")) + len(names("models")) == len(names("all")) == len(RECIPES)
    assert names("mesh/") == names("") == names("paper/bus5") == []


def test_a_digest_ignores_last_bits_labels_and_unused_fields():
    case = load_case("bus33-8-offers")
    digest = data_digest(case)
    for way in (np.inf, -np.inf):
        nudged = np.nextafter(np.nextafter(case.demand, way), way)
        assert data_digest(replace(case, demand=nudged, name="other", notes=())) == digest
    later = [("carbon_price", float, field(default=0.0)), ("zones", object, field(default=None))]
    extended = make_dataclass("Extended", later, bases=(Case,), frozen=True, eq=False)
    given = {name: getattr(case, name) for name in Case.__dataclass_fields__}
    assert data_digest(extended(**given)) == digest
    assert data_digest(extended(**given, carbon_price=1.0)) != digest


@pytest.mark.parametrize(
    "change",
    [{"delta": 0.9500001}, {"generators.g1.cost": 1}, {"without": "offers"}, {"width": 3}],
    ids=str,
)
def test_a_digest_tells_an_altered_case(change):
    assert data_digest(load_case("bus5-offers", overrides=change)) != RECIPES["bus5-offers"].digest


def test_an_instance_keeps_its_digest_as_a_folder_which_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(load_case("bus5-offers"), "bus33-4")
    assert data_digest(load_case("bus33-4")) == RECIPES["bus5-offers"].digest
    write_case(load_case("bus5"), "bus33")
    assert len(load_case("bus33-8").network.buses) == 33


def test_a_recipe_that_gives_other_data_is_an_error():
    changed = replace(RECIPES["bus33-4"], arguments={"folder": "bus33", "agents": 5})
    with pytest.raises(InputError, match=f"bus33-4: .* version 1 .* has {changed.digest}"):
        build_case(changed)


def test_a_missing_package_is_named_with_its_command():
    with pytest.raises(InputError, match=r"mesh-30-8: .* python -m pip install absent-data$"):
        build_case(replace(RECIPES["mesh-30-8"], package="absent-data"))


@pytest.mark.parametrize(
    ("load", "name", "message"),
    [
        (load_case, "mesh", "one instance's name is needed here, such as mesh-30-8"),
        (load_case, "mesh-118-61", "did you mean 'mesh-118-16'"),
        (load_case, "zzz", "`rgd library` lists"),
        (load_model, "bus5", "is a dispatch case"),
    ],
)
def test_what_is_no_instance_of_that_kind_is_refused(load, name, message):
    with pytest.raises(InputError, match=message):
        load(name)
