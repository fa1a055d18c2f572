"""One job at 100 Hz, done by dynocell, PyMeasure, QCoDeS, bluesky and a bare loop."""
