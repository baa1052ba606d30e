"""Seeded synthetic markets."""
