"""The power solvers of one network: water-filling in a cell, water-filling on shared spectrum, and WMMSE."""
