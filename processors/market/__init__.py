"""What every rule shares: days, quantities, flows, registration and dated parameters."""
