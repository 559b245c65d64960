"""Job files, and the plans that they come to."""

import json
import shutil
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rgd.harness.jobfile.reading import BUILT_IN, default_folder, load_job
from rgd.harness.plan.planner import make_plan
from rgd.harness.store.tasks import Chunk, Plan, Shard
from rgd_core import InputError
from tests.harness.helpers import write_job
from tests.support import DATA


def plan_of(job, cases=()):
    return make_plan(load_job(job, cases))[0]


def keys(job):
    return {task.id for task in plan_of(job).tasks}


def test_a_table_is_the_product_of_its_axes(tmp_path):
    table = """
    agents = [1, 2]
    method = ["mapping", "no-purchase"]
    repeats = 3
    set = [{ prediction_cost = [1, 2] }, { delta = 0.8, xi = 0.8 }]
    evaluate = { multiple = [1, 2], scenarios = 250, chunk = 100 }
    """
    job = write_job(tmp_path, table)
    plan = plan_of(job)
    assert Counter(task.kind for task in plan.tasks) == {"solve": 36, "chunk": 12 * 2 * 3}
    assert load_job(job).sections[0].table.tasks == len(plan.tasks)
    assert {"delta": 0.8, "xi": 0.8} in [json.loads(row["overrides"]) for row in plan.solves]
    assert set(Counter(row["pairing"] for row in plan.evaluations).values()) == {2}
    first = {row["id"] for row in plan.solves if row["method"] == "mapping"}
    assert {row["spread_solve"] for row in plan.evaluations} <= first
    assert Plan.from_record(plan.to_record()) == plan


def test_paper_is_the_four_studies_and_shares_their_work():
    paper = plan_of("paper")
    parts = {name: plan_of(name) for name in {row["study"] for row in paper.solves}}
    assert set(parts) == {"scalability", "out-of-sample", "convergence", "sensitivity"}
    assert len(paper.solves) == sum(len(part.solves) for part in parts.values())
    assert sorted(task.id for task in paper.tasks) == sorted(
        {task.id for part in parts.values() for task in part.tasks}
    )
    assert len(parts["scalability"].solves) == 12
    assert len(parts["out-of-sample"].evaluations) == 3 * 2 * 5


@pytest.mark.parametrize("path", sorted(BUILT_IN.glob("*.toml")), ids=lambda path: path.stem)
def test_built_in_jobs_are_named_as_their_files(path):
    assert load_job(path.stem).name == path.stem


def test_own_cases_take_as_many_agents_as_they_have():
    plan = plan_of("scalability", [str(DATA / "tiny-all"), "bus5"])
    sizes = [(row["case"], row["agents"]) for row in plan.solves]
    assert sizes == [("tiny-all", 2), ("bus5", 4), ("bus5", 5)]


def test_a_function_can_make_the_cases(tmp_path):
    table = 'case = { make = "trial:scaled_case", path = "tiny", factor = [1, 0.5] }\nagents = 1'
    rows = plan_of(write_job(tmp_path, table)).solves
    assert [(row["case"], row["agents"]) for row in rows] == [("times 1", 1), ("times 0.5", 1)]


def test_keys_follow_content_and_not_names_or_places(tmp_path):
    (here := tmp_path / "here").mkdir()
    base = keys(write_job(here, ""))
    shutil.copytree(here, there := tmp_path / "there")
    assert keys(write_job(there, "memory_limit = 900\nagents = 2", top='name = "other"')) == base
    changes = ("gap = 0.01", "time_limit = 9", "threads = 2", "set = { delta = 0.7 }", "agents = 1")
    for table in changes:
        assert keys(write_job(here, table)).isdisjoint(base)
    assert keys(write_job(here, "", top="seed = 5")).isdisjoint(base)
    assert keys(write_job(here, "repeats = 2")) > base


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_job_saved_on_windows(tmp_path, encoding):
    shutil.copytree(DATA / "tiny-all", tmp_path / "cases" / "mine")
    text = "name = 'étude'\r\n[[solve]]\r\ncase = 'cases\\mine'\r\n"
    (tmp_path / "job.toml").write_bytes(text.encode(encoding))
    plan = plan_of(tmp_path / "job.toml")
    assert (plan.name, plan.solves[0]["case"]) == ("étude", "tiny-all")


@pytest.mark.parametrize(
    ("top", "table", "expected"),
    [
        ("sead = 1", "", "unknown key 'sead'; did you mean 'seed'"),
        ("", "repeat = 2", "[[solve]] 1: unknown key 'repeat'; did you mean 'repeats'"),
        ("", "evaluate = { scenario = 5 }", "'evaluate.scenario'; did you mean 'scenarios'"),
        ("format = 2", "", "format 2 is newer"),
        ("seed = -1", "", "seed: should be greater than or equal to 0, not -1"),
        ("include = 'job.toml'", "", "includes itself"),
        ("include = 'smok'", "", "include: smok: no such job file or built-in job; did you mean"),
        ("", "gap = 'small'", "gap: should be a valid number, not 'small'"),
        ("", "gap = nan", "gap: should be a finite number"),
        ("", "time_limit = nan", "time_limit: should be greater than 0"),
        ("", "repeats = true", "repeats: should be a valid integer"),
        ("", "agents = []", "agents: the list is empty"),
        ("", "agents = 3", "3 asked for, but the case has 2"),
        ("", "case = 5", "case: should be a name, a path or a table, not 5"),
        ("", "case = 'bus34'", "did you mean 'bus33'"),
        ("", "case = { make = 'trial:scaled_case', factr = 1 }", "did you mean 'factor'"),
        ("", "case = { make = 'nowhere:f' }", "No module named 'nowhere'"),
        ("", "method = 'maping'", "did you mean 'mapping'"),
        ("", "method = 'trial:absent'", "method 'trial:absent' cannot be loaded"),
        ("", "solver = 'cplex'", "unknown solver 'cplex'"),
        ("", "options = { penalty = 1 }", "has no option 'penalty'"),
        ("", "set = { detla = 0.9 }", "did you mean 'delta'"),
        ("", "set = { delta = [0.9, 1.5] }", "delta"),
        ("", "evaluate = { distribution = 'gausian' }", "evaluate: unknown distribution"),
        ("", "evaluate = { scenarios = 100_000_000_000 }", "evaluate.scenarios: should be less"),
        ("", "repeats = 1_000_000_000_000", "1,000,000,000,000 tasks, and the limit is 100,000"),
        ("", "evaluate = { scenarios = 1_000_000, chunk = 1 }", "the limit is 100,000"),
        ("", "gap = ?\n", "line 4"),
    ],
)
def test_a_fault_names_its_file_place_and_cause(tmp_path, top, table, expected):
    job = write_job(tmp_path, table, top=top)
    with pytest.raises(InputError) as caught:
        plan_of(job)
    assert expected in str(caught.value)
    assert str(job) in str(caught.value)


def test_the_faults_of_all_tables_come_at_once(tmp_path):
    with pytest.raises(InputError) as caught:
        plan_of(write_job(tmp_path, "method = 'x'", "", "case = 'y'"))
    assert [line.split(": ")[1] for line in str(caught.value).splitlines()] == [
        "[[solve]] 1",
        "[[solve]] 3",
    ]


def test_a_name_cannot_lead_out_of_the_results_folder(tmp_path):
    job = load_job(write_job(tmp_path, "", top="name = '../../etc/$(x) y'"))
    assert default_folder(job.name).parts == ("results", "etc-x-y")


KEYS = "study agents set method options solver gap time_limit threads memory_limit repeats evaluate"
INNER = "delta name variance_multiple scenarios multiple around chunk make path x"
VALUES = st.recursive(
    st.sampled_from(["0", "2", "-1", "0.5", "inf", "nan", "true", "''", "'bus5'", "2020-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{ {} = {} }}".format, st.sampled_from(INNER.split()), inner)
    ),
    max_leaves=3,
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(["case", *KEYS.split()]), VALUES)
def test_any_value_gives_a_plan_or_our_own_error(tmp_path_factory, key, value):
    (folder := tmp_path_factory.getbasetemp() / "any-job").mkdir(exist_ok=True)
    job = write_job(folder, f"{key} = {value}")
    try:
        assert plan_of(job).tasks
    except InputError as error:
        assert str(job) in str(error)


@pytest.mark.parametrize("count", [1, 2, 5, 200])
def test_shards_share_out_every_task_once_with_what_it_needs(count):
    tasks = plan_of("paper").tasks
    parts = [Shard(index, count).select(tasks) for index in range(count)]
    assert sorted(task.id for part in parts for task in part) == sorted(task.id for task in tasks)
    for part in parts:
        needed = {need for task in part if isinstance(task, Chunk) for need in task.needs}
        assert needed <= {task.id for task in part}
    loads = [sum(task.weight for task in part) for part in parts]
    assert count > 2 or max(loads) < 1.1 * min(loads)
