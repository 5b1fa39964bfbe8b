"""The experiments of the paper's section VII."""
