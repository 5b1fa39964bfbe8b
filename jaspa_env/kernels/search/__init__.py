"""Central searches over APs and power levels."""
