"""DuckDB reads settlement reports, and adds up every unit's metered volume and every account's imbalance cashflow."""

import sys

import duckdb

COLUMNS = {f"c{place}": "VARCHAR" for place in range(32)}
QUERY = """
SELECT sum(c4::DOUBLE) FILTER (c0 = 'BPI'), sum(c3::DOUBLE) FILTER (c0 = 'APD')
FROM (
    SELECT c0, CASE WHEN c0 = 'APD' THEN c3 END AS c3, CASE WHEN c0 = 'BPI' THEN c4 END AS c4
    FROM read_csv(?, delim = '|', header = false, quote = '', null_padding = true, auto_detect = false, columns = ?)
)
"""

print(*duckdb.execute(QUERY, [sys.argv[1:], COLUMNS]).fetchone())
