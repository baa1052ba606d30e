"""The latest results in SQLite, and the tables that pages and the API take from it."""
