"""A stand-in on loopback for the Portal and Insights, built to their described layouts. Its data are invented."""

import gzip
import json
import threading
from collections import defaultdict
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from processors.market.days import HALF_HOUR, periods_in, start_of

KEY = "k3y/with+odd&signs"
VOLUMES = {"T_GEN-1": 102.0, "2__AALFA000": -60.0, "2__BBETA000": -40.0}
"""In every period. Losses are 2 MWh."""


def tiny_report(day, run_type):
    return gzip.compress(
        f"AAA|S0142013|D|20240101000000|SA|UKDC|PB|PORTAL|1|OPER|\nSRH|{day}|{run_type}|1|\nZZZ|3|0|\n".encode()
    )


def _registered(unit, kind, party, status, group):
    return {
        "nationalGridBmUnit": unit.removeprefix("T_"),
        "elexonBmUnit": unit,
        "leadPartyName": f"{party} Ltd",
        "bmUnitType": kind,
        "fpnFlag": kind == "T",
        "bmUnitName": unit,
        "leadPartyId": party,
        "demandCapacity": "0.000" if kind == "T" else "-200.000",
        "generationCapacity": "300.000" if kind == "T" else "0.000",
        "productionOrConsumptionFlag": status,
        "transmissionLossFactor": "0.0000000",
        "creditQualifyingStatus": kind == "T",
        "gspGroupId": group,
        "interconnectorId": None,
    }


class StandIn(ThreadingHTTPServer):
    """`faults[word]` lists what goes wrong with the next requests whose path holds that word. Bytes are a reply."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.made = defaultdict(dict)
        """The Portal's files, by the date on which they were made."""
        self.other_files = {}
        self.days = []
        """Those for which Insights has data."""
        self.last_period = 50
        self.altered = lambda records: records
        """Applied to each reply of B1610 or PN."""
        self.faults = defaultdict(list)
        self.asked = []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def answer(self, path, query):
        """None if there is no such thing."""
        if path.startswith(("/p114/", "/file/")) and query.get("key") != KEY:
            return f"Scripting Error: the key {query.get('key')} is not known\r\n".encode()
        if path == "/p114/list":
            return json.dumps(dict.fromkeys(self.made[query["date"]], "1")).encode()
        if path == "/p114/download":
            return next(files[query["filename"]] for files in self.made.values() if query["filename"] in files)
        if path.startswith("/file/download/"):
            return self.other_files[path.rpartition("/")[2]]
        if (reply := self._insights(path, query)) is None:
            return None
        return json.dumps(self.altered(reply) if "/datasets/" in path else reply).encode()

    def _insights(self, path, query):
        if path == "/reference/bmunits/all":
            # As in the real service, a supplier unit with volumes is not in the register.
            return [_registered("T_GEN-1", "T", "GENCO", "P", None), _registered("2__AALFA000", "G", "ALFA", "C", "_A")]
        periods = [
            ({"settlementDate": str(day), "settlementPeriod": period}, start_of(day) + (period - 1) * HALF_HOUR)
            for day in self.days
            for period in range(1, min(periods_in(day), self.last_period) + 1)
        ]
        if "system-prices" in path:
            prices = {"systemSellPrice": 70.5, "systemBuyPrice": 70.5}
            return {"metadata": {}, "data": [at | prices for at, _ in periods if at["settlementDate"] in path]}
        start, end = (datetime.fromisoformat(query[name]) for name in ("from", "to"))
        periods = [(at, moment) for at, moment in periods if start <= moment <= end]
        if "B1610" in path:
            return [
                at | {"dataset": "B1610", "bmUnit": unit, "settlementRunType": "SF", "quantity": quantity}
                for at, _ in periods
                for unit, quantity in VOLUMES.items()
            ]
        return [
            at
            | {"dataset": "PN", "bmUnit": "T_GEN-1", "levelFrom": 200, "levelTo": 200}
            | {"timeFrom": f"{moment:%FT%TZ}", "timeTo": f"{moment + timedelta(minutes=30):%FT%TZ}"}
            for at, moment in periods
        ]


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        self.server.asked.append((address.path, query))
        faults = next((each for word, each in self.server.faults.items() if word in address.path and each), [None])
        fault, body = faults.pop(0), self.server.answer(address.path, query)
        if body is None:
            fault = 404
        elif isinstance(fault, bytes):
            body = fault
        if fault == "silent":
            self.server.closing.wait(5)
            return
        self.send_response(fault if isinstance(fault, int) else 200)
        if isinstance(fault, int) or fault == "error page":
            body = f"<html>Sorry, {self.path} went wrong</html>".encode()
        elif fault == "empty":
            body = b""
        if fault != "cut short with no length":
            self.send_header("Content-Length", str(1 << 31 if fault == "vast" else len(body)))
        self.end_headers()
        is_cut = fault in ("cut short", "cut short with no length", "stalled")
        self.wfile.write(body[: len(body) // 2] if is_cut else body)
        if fault == "stalled":
            self.server.closing.wait(5)
