"""Recalculating a history, and checking what it gives."""
