"""Reading flows from users' files, and writing results to files."""
