"""DuckDB joins a day's readings to their meters, and adds them up. Arguments: the input folder and a file to write."""

import sys

import duckdb

folder, out = sys.argv[1:]
duckdb.execute(
    """
    SELECT gsp_group, bm_unit, ccc, period, sum(if(direction = 'export', -1, 1) * reading_kwh) / 1000 AS mwh
    FROM read_csv(?) AS readings JOIN read_csv(?) AS meters USING (meter) JOIN read_csv(?) AS classes USING (ccc)
    GROUP BY ALL
    """,
    [f"{folder}/{name}.csv" for name in ("meter_readings", "meters", "consumption_classes")],
).pl().write_parquet(out)
