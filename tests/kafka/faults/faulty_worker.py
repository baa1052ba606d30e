"""The real `halfhour worker`, wrapped so that it can be told to die, freeze or go wrong at a chosen point.

Workers are forked from a server that has already imported everything, so one starts in a fraction of a second.
"""

import contextlib
import ctypes
import faulthandler
import json
import multiprocessing
import os
import resource
import signal
import threading
import time
from pathlib import Path

from processors.engine.declared import DeclaredProcessor
from processors.losses.calculations import LOSSES

COMMIT_STEPS = ("calculated", "outputs sent", "state sent", "offsets sent", "committing", "committed", "stored")
STEPS = (*COMMIT_STEPS, "restoring")
SMALL_TURN_BYTES = 30_000
SMALL_DISK_BYTES = 3 << 20

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["processors.cli.main", "processors.runtime.kafka.worker"])


def switch():
    """A flag that workers share with the test."""
    return _FORKS.RawValue(ctypes.c_bool, False)


class FaultyWorker:
    def __init__(
        self, settings, folder, *, bug=None, die_at=None, small_disk=False, small_turns=False, session_timeout=2
    ):
        """While the switch `bug` is on, the losses rules raise. `small_turns` makes a small market commit as a large
        one does: in many transactions, with jobs still due between them.
        """
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.state = folder / "state"
        self.log = folder / "worker.log"
        self._log_start = self.log.stat().st_size if self.log.exists() else 0
        self._trap = _FORKS.RawArray(ctypes.c_int, [-1, 0])
        if die_at:
            self.trap(die_at, signal.SIGKILL)
        arguments = (
            settings.to_environment(),
            folder,
            self._trap,
            switch() if bug is None else bug,
            small_disk,
            small_turns,
            session_timeout,
        )
        self.process = _FORKS.Process(target=_work, args=arguments, daemon=True)
        self.process.start()

    def trap(self, step, signal_number):
        """Have it send itself a signal at that step of the next transaction that has outputs."""
        self._trap[1] = signal_number
        self._trap[0] = STEPS.index(step)

    @property
    def has_sprung(self):
        return self._trap[0] < 0

    @property
    def is_running(self):
        return self.process.is_alive()

    def events(self, name):
        lines = []
        for line in self.output().splitlines():
            with contextlib.suppress(ValueError):
                lines.append(json.loads(line))
        return [line for line in lines if isinstance(line, dict) and line.get("event") == name]

    def output(self):
        return self.log.read_bytes()[self._log_start :].decode(errors="replace") if self.log.exists() else ""

    def send(self, signal_number):
        if self.is_running:
            os.kill(self.process.pid, signal_number)

    def end(self, signal_number=signal.SIGKILL):
        self.send(signal_number)
        self.process.join(90)
        return self.process.exitcode


def _work(environment, folder, trap, bug, small_disk, small_turns, session_timeout):
    from processors.cli.main import main
    from processors.runtime.kafka import open_task

    os.environ.update(environment)
    log = os.open(folder / "worker.log", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(log, 1)
    os.dup2(log, 2)
    faulthandler.register(signal.SIGUSR1)
    if small_disk:
        _shrink_disk(folder / "state")
    threading.Thread(target=_die_with_parent, daemon=True).start()
    if small_turns:
        open_task.TRANSACTION_BYTES = SMALL_TURN_BYTES
    _set_traps(trap)
    _plant_bug(bug)
    main(["worker", "--state", str(folder / "state"), "--session-timeout", str(session_timeout), "--port", "0"])


def _die_with_parent():
    multiprocessing.parent_process().join()
    os.kill(os.getpid(), signal.SIGKILL)


def _wrap(owner, name, before=lambda *_: None, after=lambda *_: None):
    original = getattr(owner, name)

    def wrapped(*arguments):
        before(*arguments)
        answer = original(*arguments)
        after(*arguments)
        return answer

    setattr(owner, name, wrapped)


class _Tripwire:
    """Told of each step as a thread reaches it, it springs the trap at the one that was chosen."""

    def __init__(self, trap):
        self._trap = trap
        self._thread = threading.local()

    def reach(self, step, transactions=None, delay_s=0):
        trap = self._trap
        if trap[0] != STEPS.index(step) or not (getattr(self._thread, "has_outputs", False) or step == "restoring"):
            return
        if transactions:
            transactions._sender.flush()  # So that the broker really holds the half-written transaction.
        trap[0] = -1
        if delay_s:
            threading.Timer(delay_s, os.kill, (os.getpid(), trap[1])).start()
        else:
            signal.raise_signal(trap[1])  # On this thread, which would otherwise run on until another took the signal.

    def calculated(self, _transactions, outputs, *_):
        self._thread.has_outputs = bool(outputs)
        self.reach("calculated")

    def committing(self, transactions):
        self.reach("committing", transactions, delay_s=0.001)

    def stored(self, _task):
        self.reach("stored")
        self._thread.has_outputs = False

    def restoring(self, *_):
        self._thread.is_restoring = True

    def applied(self, *_):
        if getattr(self._thread, "is_restoring", False):
            self.reach("restoring")


def _set_traps(trap):
    from processors.runtime.kafka import changelog
    from processors.runtime.kafka.open_task import OpenTask
    from processors.runtime.kafka.store import RocksStore
    from processors.runtime.kafka.transactions import Transactions

    wire = _Tripwire(trap)
    _wrap(Transactions, "commit", before=wire.calculated, after=lambda *_: wire.reach("committed"))
    _wrap(Transactions, "_send_outputs", after=lambda transactions, _: wire.reach("outputs sent", transactions))
    _wrap(Transactions, "_send_state", after=lambda transactions, _: wire.reach("state sent", transactions))
    _wrap(Transactions, "_send_offsets", after=lambda transactions, _: wire.reach("offsets sent", transactions))
    _wrap(Transactions, "_finish", before=wire.committing)
    _wrap(OpenTask, "_commit", after=wire.stored)
    _wrap(changelog, "_catch_up", before=wire.restoring)
    _wrap(RocksStore, "apply", after=wire.applied)


def _plant_bug(bug):
    """In every job of the losses stage."""
    sound = DeclaredProcessor.outputs_of

    def faulty(processor, calculation, job):
        return [1 // 0] if bug.value and calculation in LOSSES.calculations else sound(processor, calculation, job)

    DeclaredProcessor.outputs_of = faulty


def _shrink_disk(state: Path):
    """A small tmpfs that only this process sees, kept full. Where that is not allowed, a limit on file size."""
    state.mkdir(exist_ok=True)
    if _mount_tmpfs(state):
        print(json.dumps({"event": "small disk", "kind": "tmpfs"}), flush=True)
        threading.Thread(target=_keep_full, args=(state / "ballast",), daemon=True).start()
    else:
        print(json.dumps({"event": "small disk", "kind": "file size limit"}), flush=True)
        resource.setrlimit(resource.RLIMIT_FSIZE, (16 << 10, 16 << 10))


def _mount_tmpfs(folder):
    libc = ctypes.CDLL(None)
    user = os.getuid()
    group = os.getgid()
    new_user_and_mount_namespaces = 0x10000000 | 0x00020000
    if not hasattr(libc, "unshare") or libc.unshare(new_user_and_mount_namespaces):
        return False
    try:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
        Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    except OSError:
        return False
    return libc.mount(b"none", bytes(folder), b"tmpfs", 0, b"size=%d" % SMALL_DISK_BYTES) == 0


def _keep_full(ballast):
    """The disk fills over a few seconds, so that the worker has started to commit by then."""
    with ballast.open("wb", buffering=0) as file:
        while True:
            with contextlib.suppress(OSError):
                file.write(bytes(SMALL_DISK_BYTES // 100))
            time.sleep(0.05)
