"""A job file of format 1 keeps its meaning."""

from collections import Counter

from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from tests.support import DATA


def test_a_job_of_format_1_still_expands_to_the_same_tasks():
    job = load_job(str(DATA / "job-1.toml"))
    kinds = Counter(type(task).__name__ for task in make_plan(job)[0].tasks)
    assert (job.name, kinds) == ("sample", {"Solve": 16, "Chunk": 16})
