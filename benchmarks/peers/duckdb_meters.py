"""DuckDB joins a day's readings to their meters, and adds them up. Arguments: the input folder and a file to write."""

import os
import sys

import duckdb

folder, out = map(os.path.abspath, sys.argv[1:])
os.chdir(folder)
duckdb.sql(
    """
    SELECT gsp_group, bm_unit, ccc, period, sum(if(direction = 'export', -1, 1) * reading_kwh) / 1000 AS mwh
    FROM 'meter_readings.csv' JOIN 'meters.csv' USING (meter) JOIN 'consumption_classes.csv' USING (ccc)
    GROUP BY ALL
    """
).write_parquet(out)
