"""Plain NumPy twins of the kernels, written from the paper and the manual. They call none of the code under test."""
