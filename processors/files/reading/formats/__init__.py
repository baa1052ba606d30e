"""Telling what a file is, and opening CSV, xlsx, Parquet, JSON and data frames as tables."""
