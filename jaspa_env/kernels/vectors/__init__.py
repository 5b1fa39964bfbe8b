"""Aligned arrays, logarithms and sorting, built on the vector instructions of `compiler.simd`."""
