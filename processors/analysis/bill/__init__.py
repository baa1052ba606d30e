"""A party's month of Trading Charges: what it pays, when, and what it has accrued. See `docs/own-data.md`."""
