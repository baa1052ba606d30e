"""What a helper process does: it runs errands until the process that started it has gone."""

import gc
import importlib
import os
import pickle
import shutil
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from queue import SimpleQueue

from processors.market.errors import HalfhourError
from processors.work.errands import Parcel, Reply
from processors.work.progress import OnShare


def run_errands(folder: Path, first_module: str) -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Or a stray print would be taken for a reply.
    requests = SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(requests, folder)).start()

    sending = threading.Lock()

    def send(reply: Reply) -> None:
        with sending, suppress(BrokenPipeError):  # The listener is about to end this process.
            pickle.dump(reply, replies)
            replies.flush()

    gc.set_threshold(100_000)
    importlib.import_module(first_module)
    send(None)  # It is ready.
    paths = (folder / f"{os.getpid()}-{number}" for number in count())
    while True:
        for reply in _replies_to(requests.get(), paths, send):
            send(reply)


def _replies_to(request: bytes, paths: Iterator[Path], on_share: OnShare) -> Iterator[Reply]:
    try:
        for answer in pickle.loads(request)(on_share):
            yield Parcel.of(answer, next(paths))
    except HalfhourError as error:
        yield error
    except Exception:
        yield RuntimeError(f"a helper process failed:\n{traceback.format_exc()}")
    else:
        yield None


def _listen(requests: SimpleQueue[bytes], folder: Path) -> None:
    """The pipe closes only if its other end was killed, and so could not clear up."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    with suppress(OSError):  # Once it is moved, the errand in hand can add no file to it.
        shutil.rmtree(folder.rename(f"{folder}-ended"), ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    try:
        run_errands(Path(sys.argv[1]), sys.argv[2])
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # The listener would keep it alive.
