"""The meters stage: a half hourly collector's estimates and an aggregator's sums, for meters by the million."""
