"""Results and facts that stay on disk, so that they are read and added to instead of being worked out again."""
