"""A solve outside a campaign, whose method forks or starts processes."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from rgd_core.runtime import processes
from tests.support import DATA, ROOT, rgd

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads memory in /proc")

HOGS = [
    "waits_for_tools",
    "waits_for_a_shell",
    "waits_for_a_pool",
    "waits_for_an_open_pool",
    "waits_for_an_executor",
    "asks_while_a_tool_swells",
    "swells_alone",
]
# A process of its own, so that it starts small, and so that its exit is tested too.
SCRIPT = """
import json, os, subprocess, sys
import rgd, unruly
from rgd_core.runtime.processes import children, peak_mb, with_descendants

bystander = subprocess.Popen(unruly._tool(300, "print(flush=True); input()"), stdin=-1, stdout=-1)
bystander.stdout.readline()
case = rgd.load_case(sys.argv[1])
for name in sys.argv[2:]:
    solution = rgd.solve(case, method=f"unruly:{name}", memory_limit=300)
    left = [pid for pid in with_descendants(children(os.getpid())) if peak_mb(pid) > 100]
    ending = [solution.status, solution.lower_bound, solution.message, left == [bystander.pid]]
    print(json.dumps([name, ending]), flush=True)
bystander.communicate(b"\\n")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guards")
    shutil.copy(ROOT / "tests" / "harness" / "unruly.py", folder)
    return folder


@pytest.fixture(scope="module")
def endings(folder):
    command = [sys.executable, "-c", SCRIPT, DATA / "tiny-short", "answer", *HOGS]
    output = subprocess.check_output(command, cwd=folder, text=True, timeout=120)
    return dict(map(json.loads, output.splitlines()))


@pytest.mark.parametrize("name", HOGS)
def test_the_memory_limit_holds_for_a_method_and_its_processes(endings, name):
    message = "the memory limit was reached at 300 MB before any decision was proven robust"
    assert endings[name] == ["uncertified", 1.0, message, True]


def test_a_process_that_drops_one_interrupt_can_still_clean_up():
    drops_one = (
        "import signal, time\n"
        "signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.SIG_DFL))\n"
        "print(flush=True)\n"
        "time.sleep(60)"
    )
    offspring = processes.Offspring()
    with subprocess.Popen([sys.executable, "-c", drops_one], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        offspring.end()
    assert child.returncode == -signal.SIGINT


def test_the_callers_other_processes_do_not_count(endings):
    assert endings["answer"] == ["uncertified", None, None, True]


@pytest.mark.parametrize(
    ("name", "message"),
    [("copy_returns", "the copy's code was 0"), ("uses_multiprocessing", "0 -15 3")],
)
def test_the_command_gives_one_result_whatever_its_method_forks(folder, name, message):
    arguments = ("solve", DATA / "tiny-short", "--json", "--method", f"unruly:{name}")
    done = rgd(*arguments, env=os.environ | {"PYTHONPATH": str(folder)})
    assert json.loads(done.stdout)["message"] == message
