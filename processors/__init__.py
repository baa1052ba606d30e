"""halfhour: an event-driven calculator for Great Britain's electricity settlement."""
