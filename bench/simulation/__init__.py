"""Starting a simulated cell, and rehearsing on it."""
