"""A history is the messages that were published. These modules open one and select from it."""
