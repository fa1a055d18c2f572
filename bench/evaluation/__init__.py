"""A recording in, a result out."""
