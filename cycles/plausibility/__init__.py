"""Is a recorded signal a measurement? The rules are dynocell's own, and serve the bench and the road alike."""
