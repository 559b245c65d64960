"""A real SLURM cluster of two nodes on loopback, which belongs to whoever starts it."""

import contextlib
import getpass
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from rgd.harness.execution.processes import die_with_parent
from tests.harness.cluster.study import until

SEARCH = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "srun", "squeue", "scontrol", "scancel")

# Jobs in `urgent` preempt the others. SLURM requeues those in `main`, and cancels those in
# `spare` once their grace time has passed. Job ids start anywhere, since MPICH names its shared
# memory after the job, and cannot start if a killed job of that id has left some behind.
CONFIGURATION = """\
ClusterName=rgd
FirstJobId={first}
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/%n
TmpFS={folder}/%n
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
MailProg=/bin/true
ReturnToService=2
KillWait=10
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 Port={ports[1]} CPUs=4 RealMemory=4000
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port={ports[2]} CPUs=4 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES
PartitionName=spare Nodes=ALL PreemptMode=CANCEL GraceTime=60
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""


class UnavailableError(Exception):
    """This machine, or this user, cannot run the cluster."""


class Cluster:
    """Runs commands that see this cluster and no other."""

    def __init__(self, folder):
        outside = ("SLURM", "SBATCH_", "SRUN_", "SALLOC_", "SQUEUE_", "SCANCEL_", "SINFO_", "RGD_")
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(outside)}
        self.env["SLURM_CONF"] = str(folder / "slurm.conf")

    def run(self, *command, check=True, env=None, **options):
        done = subprocess.run(
            list(map(str, command)),
            env=self.env | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
            **options,
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    def field(self, job, name):
        """One of squeue's fields, for a job that may have ended."""
        shown = self.run("squeue", "-h", "--states=all", f"--jobs={job}", f"--Format={name}:99")
        return shown.stdout.strip()

    def drain(self):
        """Wait until no job is queued or running."""
        until(lambda: not self.run("squeue", "-h").stdout, "the queue to empty")

    def cancel_all(self):
        if jobs := self.run("squeue", "-h", "-o", "%F").stdout.split():
            self.run("scancel", *set(jobs), check=False)
            self.drain()


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in held]


def _end(daemon):
    daemon.terminate()
    try:
        daemon.wait(20)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()


@contextlib.contextmanager
def started():
    """Start the daemons, and stop them afterwards."""
    if missing := [name for name in PROGRAMS if not shutil.which(name, path=SEARCH)]:
        raise UnavailableError(f"SLURM is not installed: no {', '.join(missing)}")
    # The daemons listen on the address of this host's name, which must not be a public one.
    try:
        address = socket.gethostbyname(socket.gethostname())
    except OSError as error:
        raise UnavailableError(f"this host's name has no address: {error}") from None
    if not address.startswith("127."):
        raise UnavailableError("this host's name is not on loopback")

    with contextlib.ExitStack() as stack:
        # A short path, since it holds sockets.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm", dir="/tmp")))
        folder.chmod(0o755)
        for name in ("state", "n1", "n2"):
            (folder / name).mkdir()
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        settings = {"folder": folder, "ports": _free_ports(3), "user": getpass.getuser()}
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(first=1 + secrets.randbelow(50_000_000), **settings)
        )
        cluster, daemons = Cluster(folder), []
        log = stack.enter_context((folder / "daemons.log").open("a"))

        def start(name, *arguments):
            command = [shutil.which(name, path=SEARCH), *arguments]
            # A test session that is killed must not leave them behind.
            tie = partial(die_with_parent, os.getpid(), signal.SIGTERM)
            options = {"env": cluster.env, "stdout": log, "stderr": log, "preexec_fn": tie}
            daemons.append(subprocess.Popen(command, **options))
            stack.callback(_end, daemons[-1])

        def ready(condition):
            with contextlib.suppress(TimeoutError):
                until(lambda: any(d.poll() is not None for d in daemons) or condition(), "SLURM")
                if all(daemon.poll() is None for daemon in daemons):
                    return
            said = (folder / "daemons.log").read_text()[-2000:]
            raise UnavailableError(f"SLURM cannot be started by this user:\n{said}")

        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        ready((folder / "munge.socket").exists)
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D", "-N", "n1")
        start("slurmd", "-D", "-N", "n2")
        nodes = ("sinfo", "-h", "-N", "-p", "main", "-o", "%T")
        ready(lambda: cluster.run(*nodes, check=False).stdout.split() == ["idle", "idle"])
        stack.callback(cluster.cancel_all)
        trial = cluster.run("srun", "--nodes=2", "--immediate=60", "true", check=False, cwd=folder)
        if trial.returncode:
            raise UnavailableError(f"SLURM runs no job for this user:\n{trial.stderr}")
        yield cluster
