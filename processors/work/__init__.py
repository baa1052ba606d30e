"""Long work: sharing it among cores, and saying how far it has got."""
