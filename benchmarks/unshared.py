"""`halfhour`, except that it takes back no work that it has offered to helpers. What it still does cannot be shared."""

import threading

from processors.cli.main import main
from processors.work.errands import Errand

claim = Errand.claim
Errand.claim = lambda errand: threading.current_thread() is not threading.main_thread() and claim(errand)
main(prog_name="halfhour")
