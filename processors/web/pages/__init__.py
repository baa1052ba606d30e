"""The pages. Each is a function from a Visit to a Page."""
