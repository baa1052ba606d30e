"""Replay, compare, explain and reconcile."""
