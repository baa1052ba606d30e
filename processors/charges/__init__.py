"""Supplier Charges and their statements."""
