"""Delimited text and workbooks as columns of cells, for the three readers of tables."""
