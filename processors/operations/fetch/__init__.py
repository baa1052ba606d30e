"""Downloading Elexon's published files. `docs/fetch.md` describes what is asked of each service."""
