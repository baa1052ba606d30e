"""Errands for a helper. They are apart from the tests so that it has little to import."""

import os
import signal
import sys

from processors.market.errors import UsageError


def never_ends(on_share):
    on_share(0.5)
    signal.pause()


def refuses(_):
    raise UsageError("not that way")


def crashes(_):
    return 1 / 0


def prints(_):
    print("this is no reply")
    return ["this is"]


def exits(_):
    print("out of luck", file=sys.stderr, flush=True)
    os._exit(3)
