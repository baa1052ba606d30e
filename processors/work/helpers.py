"""Starting a helper process, handing it errands, and stopping it.

It is a new Python, and is neither forked nor made by `multiprocessing`. Forking is unsafe beside polars' threads, and
`multiprocessing` would run a user's script again in each helper.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from processors.market.errors import HalfhourError
from processors.work.errands import Errand, Parcel

Offers = SimpleQueue[Errand[Any] | None]
"""None tells one helper's thread to end."""

_PROGRAM = "processors.work.helping"
_ONE_THREAD = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class HelperError(HalfhourError):
    def __init__(self, what_happened: str) -> None:
        super().__init__(
            f"a helper process {what_happened}, so the work has stopped and no result has been replaced. "
            "If memory ran short, try again with fewer cores, as with --jobs 1."
        )


class Helper:
    def __init__(self, offers: Offers, folder: Path, first_module: str) -> None:
        """It takes no errand until it has imported `first_module`, so that nothing waits for it to start."""
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(each or "." for each in sys.path)}
        try:
            self._log = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", _PROGRAM, folder, first_module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env=environment | {"TMPDIR": str(folder)},
                start_new_session=True,  # Ctrl-C is for this process alone, which then stops its helpers.
            )
        except OSError as error:
            raise HelperError(f"could not be started ({error.strerror})") from None
        self._thread = threading.Thread(target=self._hand_out, args=(offers,), daemon=True)
        self._thread.start()

    def _hand_out(self, offers: Offers) -> None:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        with suppress(EOFError, OSError, pickle.UnpicklingError):  # It has ended, which `check` reports.
            pickle.load(replies)
            while errand := offers.get():
                if not errand.claim():
                    continue
                pickle.dump(errand.request, requests)
                requests.flush()
                while isinstance(reply := pickle.load(replies), Parcel | float):
                    errand.add_reply(reply)
                errand.add_reply(reply)

    def check(self) -> None:
        """Raises if it has ended."""
        if (status := self._process.poll()) is None:
            return
        if status < 0:
            raise HelperError(f"was ended by signal {-status} ({signal.strsignal(-status)})")
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise HelperError(f"ended with status {status} ({last_words or 'it gave no reason'})")

    def kill(self) -> None:
        self._process.kill()

    def wait(self) -> None:
        """Only once it has been killed, and a None has been offered for it."""
        self._thread.join()
        self._process.communicate()
        self._log.close()
