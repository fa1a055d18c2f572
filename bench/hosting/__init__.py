"""A bench as a process: its hold on a cell, its clients and its notices."""
