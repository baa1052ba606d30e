"""F factors and Transmission Loss Multipliers."""
