"""The settlement calendar, its deadlines, and what has arrived against them."""
