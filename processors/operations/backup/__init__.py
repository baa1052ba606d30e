"""Copying a service's flows and issued statements to a folder, and back into an empty prefix."""
