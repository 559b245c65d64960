"""A field of the decision is declared once."""

import subprocess
import sys

import numpy as np

from rgd_core import Decision, load_case
from rgd_core.data.decision import FIELDS

# In a process of its own, this loads `decision.py` with one more line in the class, and nothing
# else changed.
WITH_A_NEW_FIELD = """
import importlib.util, json, sys
from dataclasses import replace

import numpy as np
import pytest

spec = importlib.util.find_spec("rgd_core.data.decision")
source = spec.loader.get_source(spec.name)
line = 'spare: Annotated[Floats | None, DecisionField("s", "MW", GENERATORS, optional=True)] = None'
module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
exec(source.replace("\\n    @property", f"    {line}\\n\\n    @property", 1), vars(module))

from rgd.harness.store.records import Record
from rgd.harness.store.solutions import decision_arrays, stored_decision
from rgd_core import InputError, load_case, solve, verify
from rgd_core.io import load_decision

case = load_case("bus5")
solution = solve(case, gap=0.1)
assert solution.to_dict()["spare"]["g1"] == [0.0] * 24

spare = np.arange(72.0).reshape(24, 3)
decision = replace(solution.decision, spare=spare)
solution = replace(solution, decision=decision)
printed = json.loads(json.dumps(solution.to_dict()))
frames = solution.to_frames(prices=False)
assert printed["spare"]["g2"] == frames["spare"]["g2"].tolist() == spare[:, 1].tolist()
for back in (
    load_decision(printed, case),
    load_decision(frames, case),
    stored_decision(Record.of({}, decision_arrays(decision))),
    decision.scaled(case, np.full(5, 4.0)).scaled(case, np.full(5, 0.25)),
    replace(decision, spare=0 * spare).patched(slice(0, 24), decision.during(slice(0, 24))),
):
    assert (back.spare == spare).all()
assert (decision.scaled(case, np.full(5, 4.0)).spare == 4 * spare).all()

del printed["spare"]["g3"]
with pytest.raises(InputError, match="spare: the generator 'g3' is missing"):
    load_decision(printed, case)
with pytest.raises(InputError, match="spare: the case needs the shape"):
    verify(case, replace(decision, spare=spare[1:]))
"""


def test_a_new_field_goes_through_the_json_the_frames_the_store_and_the_audit():
    done = subprocess.run([sys.executable, "-c", WITH_A_NEW_FIELD], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_fields_keep_the_order_of_which_a_stored_decisions_digest_is_taken():
    released = ["accuracy", "output", "reserve_up", "reserve_down", "commitment", "link_flow"]
    assert list(FIELDS)[: len(released)] == released


def test_none_stands_for_the_cases_commitment_and_for_no_flow():
    case = load_case("bus5-fleet")
    decision = Decision(np.zeros(case.accuracy_shape), *np.zeros((3, *case.commitment.shape)))
    for name, declared in FIELDS.items():
        assert decision.values(name, case).shape == declared.shape(case)
    assert (decision.values("commitment", case) == case.commitment).all()
    assert not decision.values("link_flow", case).any()
