"""Energy Indebtedness and Credit Cover."""
