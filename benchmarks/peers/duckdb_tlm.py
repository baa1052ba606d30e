"""Plain TLMs in one DuckDB query: no hedging, no checks. Arguments: the input folder, the output file."""

import sys

import duckdb

QUERY = """
COPY (
    WITH volumes AS (
        SELECT settlement_date, run_type, period, bm_unit, volume_mwh AS qm FROM read_csv($metered)
        UNION ALL
        SELECT settlement_date, run_type, period, bm_unit, -demand_mwh FROM read_csv($supplier)
    ), units AS MATERIALIZED (
        SELECT volumes.*, tlf, type = 'I' AS exempt,
            round(sum(qm) OVER (PARTITION BY settlement_date, run_type, period, coalesce(trading_unit, bm_unit)), 4) > 0
                AS delivering
        FROM volumes JOIN read_csv($register, sample_size = -1) USING (bm_unit)
    ), sides AS (
        SELECT settlement_date, run_type, period, delivering,
            -(if(delivering, 0.45, 0.55) * sum(sum(qm)) OVER (PARTITION BY settlement_date, run_type, period)
                + sum(qm * tlf) FILTER (NOT exempt)) / sum(qm) FILTER (NOT exempt) AS tlmo
        FROM units GROUP BY settlement_date, run_type, period, delivering
    )
    SELECT settlement_date, run_type, period, bm_unit, qm AS metered_mwh, tlf,
        round(if(exempt, 1, 1 + tlf + tlmo), 7) AS tlm,
        round(qm * if(exempt, 1, 1 + tlf + tlmo), 3) AS loss_adjusted_mwh
    FROM units JOIN sides USING (settlement_date, run_type, period, delivering)
    ORDER BY settlement_date, run_type, period, bm_unit
) TO $out (FORMAT csv)
"""

folder, out = sys.argv[1:]
files = {"metered": "metered_volumes.csv", "supplier": "supplier_volumes.csv", "register": "bm_units.csv"}
duckdb.execute(QUERY, {name: f"{folder}/{file}" for name, file in files.items()} | {"out": out})
