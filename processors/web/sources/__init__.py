"""Where the dashboard gets its results: a folder, or the topics."""
