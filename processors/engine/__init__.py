"""What every processor shares: keyed state, jobs, and publishing only what changed."""
