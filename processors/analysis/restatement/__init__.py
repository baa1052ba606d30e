"""What corrections have done to parties' figures, and which did it. See `docs/dashboard.md`."""
