"""Elexon's own formats, and gov.uk's holidays."""
