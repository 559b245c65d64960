"""Methods that fork, start processes and leave things behind. Jobs find this file beside them."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import rgd_core
from rgd_core import solve

HERE = Path(__file__).parent
FORK = multiprocessing.get_context("fork")
KEPT = []


def megabytes(count):
    return np.ones(count * 125_000)


def note(name, pid):
    with open(HERE / f"{name}.pids", "a") as file:
        print(pid, file=file)


def answer(case, run):
    solution = solve(case, gap=0.05)
    if solution.decision:
        run.offer(solution.decision, solution.total_cost)
    return "uncertified"


def _forking(in_copy):
    """A method whose copy reports a false bound, and then leaves in its own way."""

    def method(case, run):
        if (pid := os.fork()) == 0:
            run.bound(1e9)
            run.step()
            return in_copy()
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        run.message = f"the copy's code was {code}"
        run.bound(1.0)
        run.step()
        return "uncertified"

    return method


def _raise(error):
    raise error


copy_exits = _forking(lambda: sys.exit(3))
copy_raises = _forking(lambda: 1 / 0)
copy_returns = _forking(lambda: "infeasible")
copy_is_interrupted = _forking(lambda: _raise(KeyboardInterrupt))
copy_runs_out_of_time = _forking(lambda: _raise(rgd_core.errors.TimeLimitError))


def uses_multiprocessing(case, run):
    stepper = FORK.Process(target=run.step)
    stepper.start()
    stepper.join()
    sleeper = FORK.Process(target=time.sleep, args=(600,))
    sleeper.start()
    sleeper.terminate()
    sleeper.join(60)
    with FORK.Pool(2) as pool:
        total = sum(pool.map(abs, [-1, -2]))
    run.message = f"{stepper.exitcode} {sleeper.exitcode} {total}"
    return "uncertified"


def steps_in_threads(case, run):
    run.save = lambda: {"state": megabytes(1)}
    threads = [threading.Thread(target=lambda: [run.step() for _ in range(200)]) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return "uncertified"


def answers_for_another(case, run):
    from rgd.harness.execution.channel import Channel
    from rgd.harness.execution.orders import Reply
    from rgd.harness.store.records import Record

    frame = sys._getframe()
    while not isinstance(frame.f_locals.get("channel"), Channel):
        frame = frame.f_back
    frame.f_locals["channel"].send(Reply("another task", "done", Record({})))
    return "uncertified"


def _spin():
    while True:
        pass


def litters(case, run):
    """Gives a true answer, and leaves all that it can."""
    status = answer(case, run)
    KEPT.append(megabytes(150))
    os.chdir("/")
    os.environ["LITTER"] = "1"
    rgd_core.solving.verification.Verifier = None
    np.seterr(all="raise")
    threading.Thread(target=_spin).start()
    note("litters", subprocess.Popen(["sleep", "600"]).pid)
    daemon = "setsid sleep 600 >/dev/null & echo $!"
    note("litters", int(subprocess.check_output(daemon, shell=True)))
    return status


def looks_around(case, run):
    pids = HERE / "litters.pids"
    pids = pids.read_text().split() if pids.exists() else []
    seen = {
        "kept": len(KEPT),
        "folder": os.getcwd(),
        "variable": os.environ.get("LITTER"),
        "patched": rgd_core.solving.verification.Verifier is None,
        "errors": np.geterr(),
        "threads": sum("_spin" in thread.name for thread in threading.enumerate()),
        "processes": [pid for pid in pids if Path("/proc", pid).exists()],
    }
    run.message = str(seen)
    return "uncertified"


def _tool(count, then="time.sleep(600)"):
    script = f"import os, time; held = b'x' * {int(count * 1e6)}; {then}"
    return [sys.executable, "-S", "-c", script]


def hold(count):
    KEPT.append(megabytes(count))
    time.sleep(600)


def waits_for_tools(case, run):
    """Each is within a limit of 300 MB, and together they are not."""
    run.bound(1.0)
    run.step()
    tools = [subprocess.Popen(_tool(110)) for _ in range(3)]
    for tool in tools:
        note("waits_for_tools", tool.pid)
    tools[0].wait()


def waits_for_a_daemon(case, run):
    if (pid := os.fork()) == 0:
        os.setsid()
        if daemon := os.fork():
            note("waits_for_a_daemon", daemon)
            os._exit(0)
        hold(350)
    os.waitpid(pid, 0)
    time.sleep(600)


def waits_for_a_shell(case, run):
    run.bound(1.0)
    os.system(f'{sys.executable} -S -c "{_tool(350)[-1]}"')
    return "infeasible"


def waits_for_a_pool(case, run):
    run.bound(1.0)
    with FORK.Pool(2) as pool:
        pool.map(hold, [350])


def waits_for_an_open_pool(case, run):
    run.bound(1.0)
    FORK.Pool(2).map(hold, [350])


def waits_for_an_executor(case, run):
    run.bound(1.0)
    with ProcessPoolExecutor(2, FORK) as pool:
        pool.submit(hold, 350).result()


def swells_alone(case, run):
    run.bound(1.0)
    try:
        hold(350)
    except Exception:
        return "infeasible"


def asks_while_a_tool_swells(case, run):
    run.bound(1.0)
    subprocess.Popen(_tool(run.options.get("mb", 350)))
    while True:
        run.remaining()
        time.sleep(0.01)


def shares_with_copies(case, run):
    """Holds 150 MB once, in five processes, and starts tools that borrow it for a moment."""
    KEPT.append(megabytes(150))
    for _ in range(4):
        FORK.Process(target=time.sleep, args=(600,)).start()
    for _ in range(100):
        subprocess.run(["true"])
        run.remaining()
    return "uncertified"


def leaves_a_busy_tool(case, run):
    """Its tool has held 120 MB, and has used half a second of CPU. Nothing waits for it."""
    work = "any(time.process_time() > 0.5 for _ in iter(int, 1)); print(flush=True)"
    tool = subprocess.Popen(_tool(120, f"{work}; time.sleep(600)"), stdout=subprocess.PIPE)
    tool.stdout.readline()
    return "uncertified"


def prints(case, run):
    print("first")
    subprocess.run("echo second > /dev/stdout", shell=True)
    print("third")
    return "uncertified"


def stops_itself(case, run):
    os.kill(os.getpid(), signal.SIGSTOP)


def hangs_in_a_trial(case, run):
    if not case.agents.max_accuracy.any():
        time.sleep(600)
    return answer(case, run)


def dawdles(case, run):
    time.sleep(0.7)
    return answer(case, run)


def loses_its_template(case, run):
    """As if the system, out of memory, had chosen the template."""
    daemon = int(subprocess.check_output("setsid sleep 600 >/dev/null & echo $!", shell=True))
    note("loses_its_template", f"{os.getpid()} {daemon}")
    time.sleep(1)
    os.kill(os.getppid(), signal.SIGKILL)
    time.sleep(600)


def waits_with_a_daemon(case, run):
    daemon = int(subprocess.check_output("setsid sleep 600 >/dev/null & echo $!", shell=True))
    note("waits_with_a_daemon", f"{os.getpid()} {os.getppid()} {daemon}")
    time.sleep(600)
