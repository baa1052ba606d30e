"""Gathering a table's rows into flows."""
