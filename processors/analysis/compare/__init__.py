"""Who wins and who loses between two sets of results."""
