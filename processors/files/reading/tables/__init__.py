"""Recognising a table by its header, and parsing its columns."""
