"""A method in another language is timed, limited and audited like a function."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

import rgd
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from tests.harness.helpers import alive, index, run_here, stamps, write_job
from tests.support import BIN, DATA

# Shell scripts. Each gets the case's folder as $1, and finds its files in the job's folder.
SCRIPTS = {
    "improves": "echo a banner; cat dear.json; sleep 0.3; cat best.json",
    "indents": r"printf '\357\273\277'; sed 's/$/\r/' indented.json",
    "unpriced": "cat dear-unpriced.json unpriced.json",
    "tells": 'ls "$1" >&2; env | grep ^RGD_ | sort >&2; echo "{\\"message\\": \\"$1\\"}"',
    "dawdles": "trap 'cat best.json; exit' TERM; cat dear.json; sleep 600 & echo $! > pid; wait",
    "deaf": "trap '' TERM; cat dear.json; while :; do sleep 0.1; done",
    "leaves": "sleep 600 & echo $! > left; cat best.json",
    "gives_up": """echo '{"status": "infeasible"}'; exit 3""",
    "understates": "cat understated.json",
    "unreserved": "cat unreserved.json",
    "crashes": "cat best.json; echo oops >&2; exit 7",
    "silent": "echo nothing",
    "cut_short": "head -c 200 best.json",
    "garbles": """echo '{"status": optimal}'""",
    "misnames": "sed s/g1/gx/g best.json",
    "mixes": "cat best.json unpriced.json",
    "repeats": """echo '{"lower_bound": 1, "lower_bound": 2}'""",
    "wordy": """echo '{"lower_bound": "high"}'""",
}
FAILURES = {
    "crashes": "exited with code 7",
    "silent": "printed no JSON object",
    "cut_short": "not valid JSON",
    "garbles": "not valid JSON",
    "misnames": "gx",
    "mixes": "some decisions have a total_cost, and others have none",
    "repeats": "lower_bound",
    "wordy": "lower_bound",
}
TIMED = ("dawdles", "deaf")


def decision_files(case):
    best = rgd.solve(case, gap=1e-6).to_dict()
    dear = rgd.solve(case.with_max_accuracy(0.0)).to_dict()
    claims = ("status", "lower_bound", "total_cost", "certificate")
    bare = [{k: v for k, v in keys.items() if k not in claims} for keys in (best, dear)]
    no_reserve = {name: [0.0] * case.periods for name in case.generators.names}
    return {
        "best": bare[0] | {"total_cost": best["total_cost"]},
        "dear": bare[1] | {"total_cost": dear["total_cost"]},
        "unpriced": bare[0],
        "dear-unpriced": bare[1],
        "understated": bare[0] | {"total_cost": 0.9 * best["total_cost"]},
        "unreserved": bare[0] | {"reserve_up": no_reserve, "reserve_down": no_reserve},
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    shutil.copytree(DATA / "tiny-budget", folder / "budget")
    files = decision_files(rgd.load_case(folder / "budget"))
    for name, keys in files.items():
        (folder / f"{name}.json").write_text(json.dumps(keys) + "\n")
    (folder / "indented.json").write_text(json.dumps(files["best"], indent=2))
    for name, text in SCRIPTS.items():
        (folder / f"{name}.sh").write_text(text)
    commands = "".join(f'{name} = "sh {name}.sh"\n' for name in SCRIPTS)
    commands += f"itself = {[str(BIN / 'rgd'), 'solve', '--json', '--gap=1e-6']}\n"
    untimed = [name for name in SCRIPTS if name not in TIMED]
    job = write_job(
        folder,
        f"case = 'budget'\nmethod = {['itself', *untimed]}\nseed = 7\noptions = {{ k = 2 }}",
        f"case = 'budget'\nmethod = {list(TIMED)}\ntime_limit = 1.5",
        top=f"[commands]\n{commands}",
    )
    assert run_here(job, folder / "out") == 1
    return folder


@pytest.fixture(scope="module")
def solves(folder):
    return index(folder / "out", "solves").set_index("method")


@pytest.fixture(scope="module")
def optimum(folder):
    return json.loads((folder / "best.json").read_text())["total_cost"]


def test_rgd_solve_is_such_a_command(solves, optimum):
    row = solves.loc["itself"]
    assert (row.status, row.audit) == ("optimal", "passed")
    assert row.total_cost == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("name", ["improves", "indents", "unpriced", "leaves"])
def test_a_decision_is_audited_and_rated(solves, optimum, name):
    row = solves.loc[name]
    assert (row.status, row.audit) == ("uncertified", "passed")
    assert row.total_cost == pytest.approx(optimum, rel=3e-6)
    assert row.distance < 1e-5 and row.payments > 0


def test_each_decision_counts_from_the_moment_that_it_is_printed(folder, solves, optimum):
    solution = rgd.load_results(folder / "out").solution(solves.id["improves"])
    first, second = solution.progress
    assert first.upper_bound > second.upper_bound == optimum
    assert solves.first_decision_seconds["improves"] == first.seconds < second.seconds
    assert solves.target_seconds["improves"] == second.seconds
    assert (folder / "out/store/logs" / f"{solves.id['improves']}.txt").read_text() == "a banner\n"


def test_it_gets_the_case_and_the_settings_and_leaves_no_files(folder, solves):
    row = solves.loc["tells"]
    said = (folder / "out/store/logs" / f"{row.id}.txt").read_text().splitlines()
    expected = ["case.toml", "RGD_SEED=7", "RGD_GAP=0.001", "RGD_TIME_LIMIT=inf", "RGD_THREADS=1"]
    assert {*expected, 'RGD_OPTIONS={"k": 2.0}', "RGD_SOLVER=highs"} <= set(said)
    assert row.message.startswith(tempfile.gettempdir()) and not Path(row.message).parent.exists()


def test_at_its_time_limit_it_may_print_its_best_and_is_then_ended(folder, solves, optimum):
    assert set(solves.status[list(TIMED)]) == {"time_limit"}
    assert set(solves.audit[list(TIMED)]) == {"passed"}
    assert solves.total_cost["deaf"] > solves.total_cost["dawdles"] == optimum
    assert not any(alive((folder / name).read_text().strip()) for name in ("pid", "left"))


@pytest.mark.parametrize(
    ("name", "message"),
    [("understates", "above the claimed"), ("unreserved", "not robust"), ("gives_up", "refuted")],
)
def test_a_false_claim_fails_its_audit(solves, name, message):
    assert solves.audit[name] == "failed" and message in solves.audit_message[name]


@pytest.mark.parametrize("name", FAILURES)
def test_a_fault_fails_the_task_and_names_the_command(solves, name):
    assert solves.status[name] == "failed"
    assert f"command '{name}'" in solves.message[name] and FAILURES[name] in solves.message[name]


def test_its_files_count_as_its_code(tmp_path):
    (tmp_path / "lib").mkdir()
    for name in ("main.sh", "lib/part.sh", "notes.txt"):
        (tmp_path / name).write_text("echo {}\n")
    job = write_job(tmp_path, 'method = "c"', top='files = "lib"\n[commands]\nc = "sh ./main.sh"')

    def key_after_editing(name):
        with (tmp_path / name).open("a") as file:
            file.write("#")
        return make_plan(load_job(job)).plan.tasks[0].id

    keys = [
        key_after_editing(name) for name in ("notes.txt", "notes.txt", "main.sh", "lib/part.sh")
    ]
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_an_edit_during_the_run_is_not_stored_under_the_old_code(tmp_path):
    (tmp_path / "edits.sh").write_text("echo {}; echo '#' >> edits.sh\n")
    job = write_job(tmp_path, 'method = "c"\nrepeats = 2', top='[commands]\nc = "sh edits.sh"')
    assert run_here(job, tmp_path / "out") == 1
    assert len(stamps(tmp_path / "out")) == 1
    assert "has changed since the run began" in index(tmp_path / "out", "solves").message[1]


@pytest.mark.parametrize(
    ("top", "table", "message"),
    [
        ('[commands]\nc = "no-such-program"', "", "no program 'no-such-program' on PATH"),
        ('[commands]\nc = "./trial.py"', "", "no program './trial.py' in"),
        ('[commands]\nc = "sh \'x"', "", "commands.c: No closing quotation"),
        ('[commands]\nc = ""', "", "commands.c: the list is empty"),
        ('[commands]\nmapping = "sh"', "", "'mapping' is a built-in method"),
        ('files = "*.jl"', "", r"no file in .* matches '\*.jl'"),
        ('files = "../x"', "", "leaves the job's folder"),
        (f"[commands]\nc = ['{sys.executable}']", "trials = {}", "trials take only functions"),
    ],
)
def test_a_command_that_cannot_run_is_refused_before_any_work(tmp_path, top, table, message):
    with pytest.raises(rgd.InputError, match=message):
        make_plan(load_job(write_job(tmp_path, f'method = "c"\n{table}', top=top)))
