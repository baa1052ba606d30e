"""An example of a stage. The levy is made up, and is no part of the Code."""
