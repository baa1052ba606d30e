"""Quix Streams, exactly once, one message a value, keyed by period. Arguments: the broker, a name, a folder."""

import json
import sys
from pathlib import Path

from plain_tlm import period_tlms
from quixstreams import Application

bootstrap, name, folder = sys.argv[1:]
register = json.loads(Path(folder, "register.json").read_text())


def settle(value, state):
    if value["unit"] not in register:
        return [value | {"tlm": 0}]  # The benchmark asks whether we are up.
    count = state.get("count", 0) + (not state.exists(value["unit"]))
    state.set(value["unit"], value["wh"])
    state.set("count", count)
    if count < len(register):
        return []
    tlms = period_tlms({unit: state.get(unit) for unit in register}, register)
    return [{"unit": unit, "period": value["period"], "tlm": tlm} for unit, tlm in tlms.items()]


app = Application(
    bootstrap,
    consumer_group=name,
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    commit_interval=1.0,
    state_dir=f"{folder}/quix-state",
    loglevel="ERROR",
)
app.dataframe(app.topic(f"{name}.in")).apply(settle, stateful=True, expand=True).to_topic(app.topic(f"{name}.out"))
app.run()
