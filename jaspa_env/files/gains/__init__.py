"""Channel gains, from arrays and from long tables."""
