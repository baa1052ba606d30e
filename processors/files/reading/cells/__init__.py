"""Reading one cell: numbers, dates and names as people type them."""
