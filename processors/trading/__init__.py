"""Trading Charges: what each party pays or receives for imbalance and balancing (Section T of the Code)."""
