"""The wire contract, and the intake that validates and routes flows."""
