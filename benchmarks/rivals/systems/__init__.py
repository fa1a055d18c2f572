"""The job, once in each system. Each module has `record` and `read`, and imports no other system."""
