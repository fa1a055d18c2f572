"""The far end of the wires: engine and cell physics behind real protocol servers."""
