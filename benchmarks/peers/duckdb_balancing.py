"""DuckDB reads every field of a folder's PN, BOD and BOALF into tables, and counts their records."""

import sys
from pathlib import Path

import duckdb

for name in ("PN", "BOD", "BOALF"):
    duckdb.execute(f"CREATE TABLE {name} AS FROM read_json(?)", [str(Path(sys.argv[1], f"{name}.json"))])
    print(*duckdb.execute(f"SELECT count(*) FROM {name}").fetchone())
