"""The tables that pages and the API take from the stored results."""
