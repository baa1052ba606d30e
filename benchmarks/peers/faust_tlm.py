"""Plain Faust, one message a value. Arguments: the broker, a name, a folder.

It has the easier task: its table is in memory and it runs at least once, because its exactly-once needs `faust worker`,
which listens on every interface.
"""

import asyncio
import json
import sys
from collections import Counter
from pathlib import Path

import faust
from plain_tlm import period_tlms

bootstrap, name, folder = sys.argv[1:]
register = json.loads(Path(folder, "register.json").read_text())


async def main():
    app = faust.App(
        name,
        broker=f"kafka://{bootstrap}",
        datadir=f"{folder}/faust-state",
        web_enabled=False,
        web_bind="127.0.0.1",
        topic_partitions=1,
        producer_linger=0.005,
    )
    volumes, counts, out = app.Table("volumes", partitions=1), Counter(), app.topic(f"{name}.out")

    @app.agent(app.topic(f"{name}.in"), name="settle")
    async def settle(stream):
        async for value in stream:
            unit, period = value["unit"], value["period"]
            if unit not in register:
                await out.send(value=value | {"tlm": 0})  # The benchmark asks whether we are up.
                continue
            counts[period] += f"{period}/{unit}" not in volumes
            volumes[f"{period}/{unit}"] = value["wh"]
            if counts[period] == len(register):
                tlms = period_tlms({each: volumes[f"{period}/{each}"] for each in register}, register)
                for each, tlm in tlms.items():
                    await out.send(value={"unit": each, "period": period, "tlm": tlm})

    await app.start()
    await asyncio.Event().wait()


asyncio.run(main())
