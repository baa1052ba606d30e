"""Reports for people, as HTML, CSV and xlsx."""
