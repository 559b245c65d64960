"""The one place that tells a dispatch case from a Pyomo model, and from a rolling horizon."""

from collections.abc import Mapping
from typing import Any

from rgd.harness.instances.base import Instance
from rgd.harness.instances.case import CaseInstance
from rgd.harness.instances.chain import ChainInstance
from rgd.harness.instances.model import ModelInstance
from rgd.harness.store.chains import CHAIN_KIND
from rgd.harness.store.models import MODEL_KIND
from rgd_core import Case, InputError

_KINDS: dict[object, type[Instance[Any]]] = {MODEL_KIND: ModelInstance, CHAIN_KIND: ChainInstance}


def instance_from(made: object, function: str) -> Instance[Any]:
    """What a job's `make = "module:function"` has returned."""
    if isinstance(made, Case):
        return CaseInstance(made)
    if isinstance(made, tuple) and len(made) == 3:
        model, second_stage, uncertain = made
        return ModelInstance.read(model, second_stage, uncertain, function.rpartition(":")[2])
    raise InputError(
        f"make = '{function}' returned a {type(made).__name__}, not a Case or "
        "(model, second_stage, uncertain)"
    )


def kind_of(keys: Mapping[str, Any]) -> type[Instance[Any]]:
    """The class of a stored instance, by its keys in a plan or its attributes in results.h5."""
    return _KINDS.get(keys.get("kind"), CaseInstance)
