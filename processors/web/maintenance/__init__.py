"""Checking and publishing the changes that users make to standing data."""
