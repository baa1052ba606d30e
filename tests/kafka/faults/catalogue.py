"""Every fault. Each makes sure that it really struck, and leaves the scene with two workers."""

import shutil
import signal
import time
from functools import partial

from processors.flows.catalogue import changelog_topic, topics
from processors.flows.stages import STAGES
from processors.market.events import Reprocess
from processors.market.results import FAILED, Status
from processors.runtime.kafka.reading import read_results
from tests.kafka.faults.faulty_worker import COMMIT_STEPS
from tests.kafka.faults.verifier import committed_records
from tests.kafka.foreign import configure

_EAGER_COMPACTION = {
    "min.compaction.lag.ms": "0",
    "segment.ms": "100",
    "min.cleanable.dirty.ratio": "0.001",
    "delete.retention.ms": "1",
}


def kill_at(step, scene):
    victim = scene.victim()
    victim.trap(step, signal.SIGKILL)
    scene.until(lambda: not victim.is_running, f"the worker dies at {step}")
    assert victim.has_sprung and victim.end() == -signal.SIGKILL, victim.output()[-3000:]
    scene.start(victim.folder)


def kill_at_random(scene):
    victim = scene.victim()
    time.sleep(scene.random.random() * 0.3)
    victim.end()
    scene.start(victim.folder)


def kill_while_restoring(scene):
    scene.until_idle()
    first = scene.victim()
    first.end(signal.SIGTERM)
    shutil.rmtree(first.state)
    second = scene.start(first.folder, die_at="restoring")
    scene.workers.remove(second)
    scene.until(lambda: not second.is_running, "the worker dies while restoring")
    assert second.has_sprung, second.output()[-3000:]
    scene.start(first.folder)


def freeze(scene, step=None):
    """It stops in mid-commit, and wakes after another worker has taken its tasks and moved on."""
    victim = scene.victim()
    victim.trap(step or scene.random.choice(COMMIT_STEPS), signal.SIGSTOP)
    scene.until(lambda: victim.has_sprung, "the worker freezes")
    scene.until_all_are_working()
    scene.load()
    scene.until_idle()
    victim.send(signal.SIGCONT)
    scene.workers.append(victim)


def join_and_leave(scene):
    scene.start()
    scene.until_all_are_working()
    scene.load()
    leaver = scene.victim()
    assert leaver.end(signal.SIGTERM) == 0, leaver.output()[-3000:]


def restart_broker(scene):
    scene.broker.restart()


def kill_broker(scene):
    scene.broker.kill()
    scene.broker.start()


def delete_state(scene):
    victim = scene.victim()
    victim.end()
    shutil.rmtree(victim.state)
    scene.start(victim.folder)


def stale_state(scene, meanwhile=lambda _: None):
    """A worker comes back with a backup from before the work that it last did."""
    first = scene.victim()
    first.end(signal.SIGTERM)
    backup = shutil.copytree(first.state, first.folder / "backup")
    second = scene.start(first.folder)
    scene.until_all_are_working()
    scene.load()
    meanwhile(scene)
    scene.until_idle()
    scene.workers.remove(second)
    second.end(signal.SIGTERM)
    shutil.rmtree(second.state)
    backup.rename(second.state)
    scene.start(first.folder)


def corrupt_state(scene):
    """Each task's folder loses a file, the end of one, or the sense of some bytes."""
    victim = scene.victim()
    victim.end()
    for store in sorted(victim.state.glob("*/*/")):
        files = [
            path for path in sorted(store.iterdir()) if path.stat().st_size and not path.name.startswith(("LOG", "OPT"))
        ]
        if not files:
            continue
        path = scene.random.choice(files)
        data, at = bytearray(path.read_bytes()), scene.random.randrange(path.stat().st_size)
        match scene.random.choice(["remove", "truncate", "garble", "garble"]):
            case "remove":
                path.unlink()
            case "truncate":
                path.write_bytes(data[:at])
            case "garble":
                data[at : at + 64] = scene.random.randbytes(len(data[at : at + 64]))
                path.write_bytes(data)
    scene.start(victim.folder)


def compacted_changelog(scene):
    """One worker restores from a backup older than the compaction, and the other from nothing."""
    stale_state(scene, meanwhile=_compact)
    other = scene.workers.pop(0)
    other.end(signal.SIGTERM)
    shutil.rmtree(other.state)
    scene.start(other.folder)


def _compact(scene):
    def checkpoints():
        records = committed_records(scene.settings, [changelog_topic("intake"), changelog_topic("losses")])
        return {(topic, value) for topic, _, key, value in records if key == "checkpoint"}

    def each_has_lost_a_checkpoint():
        """The load goes on adding checkpoints, so their number proves nothing."""
        gone = before - checkpoints()
        return {topic for topic, _ in gone} == {topic for topic, _ in before}

    before = checkpoints()
    configure(scene.settings, map(changelog_topic, STAGES), _EAGER_COMPACTION)
    scene.until(each_has_lost_a_checkpoint, "the changelogs are compacted")
    declared = topics()[changelog_topic("intake")].config
    configure(scene.settings, map(changelog_topic, STAGES), {name: declared.get(name) for name in _EAGER_COMPACTION})


def full_disk(scene):
    """The worker must give up its tasks and say why, not hold on to them."""
    victim = scene.start(small_disk=True)
    scene.workers.remove(victim)
    scene.until(lambda: not victim.is_running, "the worker with a full disk stops")
    (disk,) = victim.events("small disk")
    assert victim.end() == 1, victim.output()[-3000:]
    assert {"tmpfs": "No space left", "file size limit": "File too large"}[disk["kind"]] in victim.output()
    scene.notes.append(f"full disk by {disk['kind']}")


def bug_in_a_rule(scene):
    def alarms():
        return [status for status in read_results(scene.settings, [Status.topic]) if status.state == FAILED]

    scene.bug.value = True
    scene.until(alarms, "the alarm is raised")
    scene.until_idle()  # The stream goes on, and the job is not tried for ever.
    scene.bug.value = False
    assert all("ZeroDivisionError" in status.notes[0] for status in alarms())
    scene.publish([Reprocess()])
    scene.until_idle()
    assert not alarms()


FAULTS = {
    **{f"kill -9: {step}": partial(kill_at, step) for step in COMMIT_STEPS},
    "kill -9: restoring": kill_while_restoring,
    "kill -9: at random": kill_at_random,
    "frozen past the session timeout": freeze,
    "a worker joins and one leaves": join_and_leave,
    "state deleted": delete_state,
    "state stale": stale_state,
    "state corrupt": corrupt_state,
    "changelog compacted": compacted_changelog,
    "disk full": full_disk,
    "bug in a rule": bug_in_a_rule,
    "broker restarted": restart_broker,
    "broker killed": kill_broker,
}


def strike(scene, fault):
    scene.until_all_are_working()
    scene.load()
    fault(scene)
