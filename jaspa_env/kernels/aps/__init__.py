"""The arithmetic of APs as agents."""
