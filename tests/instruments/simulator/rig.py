"""An engine with round figures, so that what it should do can be worked out by hand."""

from instruments.simulator.engine import EngineBuild

# Idle at 600, 1000 N·m up to the rated 2000, high idle at 2200, and 100 N·m of drag throughout
BUILD = EngineBuild(600, [(600, 1000), (2000, 1000), (2200, 0)], [(600, -100), (2200, -100)])
