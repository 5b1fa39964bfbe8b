"""Traffic traces: the time, user and size of each arrival."""
