"""Flat files nest their records. This flattens them, giving each child its parents' fields."""

from collections.abc import Mapping

import polars as pl

from processors.files.reading.elexon.envelope import TEXT, TYPE
from processors.files.reading.tables.columns import FAULT, LINE

Fields = Mapping[str, int]
"""Names, each with its place in a record. The record's type is at 0."""


class Nesting:
    """Fed a file's records in order. Types that it does not know, and trailing fields, are skipped."""

    def __init__(self, parents: Mapping[str, Fields], child: str, fields: Fields, barren: bool = False) -> None:
        """Parents go outermost first. Unless `barren`, an innermost parent with no child is a fault."""
        self._parents = parents
        self._child = child
        self._fields = fields
        self._barren = barren
        self._carried = pl.DataFrame()

    def rows(self, records: pl.DataFrame) -> pl.DataFrame:
        kinds = [f"{kind}|" for kind in (*self._parents, self._child, "ZZZ", "ZPT")]
        kept = records.filter(pl.col(TYPE).is_in(kinds))
        seen = self._carried[LINE].max() if self._carried.height else 0
        if self._carried.height:
            kept = pl.concat([self._carried, kept])
        self._carried = kept.unique(TYPE, keep="last").sort(LINE)

        def field(place: int) -> pl.Expr:
            return pl.col("fields").list.get(place, null_on_oob=True)

        inherited = [
            pl.when(pl.col(TYPE) == f"{kind}|").then(field(place).fill_null("")).forward_fill().alias(name)
            for kind, fields in self._parents.items()
            for name, place in fields.items()
        ]
        parent = list(self._parents)[-1]
        most = max(self._fields.values())
        is_child = pl.col(TYPE) == f"{self._child}|"
        childless = (pl.col(TYPE) == f"{parent}|") & ~is_child.shift(-1) & pl.lit(not self._barren)
        fault = (
            pl.when(~is_child)
            .then(pl.lit(f"this {parent} record has no {self._child} records."))
            .when(pl.col("fields").list.len() <= most)
            .then(pl.lit(f"this {self._child} record is short: it needs {most} fields."))
        )
        own = [pl.when(is_child).then(field(place)).alias(name) for name, place in self._fields.items()]
        wanted = (is_child & (pl.col(LINE) > seen)) | (childless & (pl.col(LINE) >= seen))
        return (
            kept.with_columns(fields=pl.col(TEXT).str.split("|"))
            .select(LINE, *inherited, *own, fault.alias(FAULT), wanted=wanted)
            .filter("wanted")
            .drop("wanted")
        )
