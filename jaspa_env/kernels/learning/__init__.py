"""The learned policy's layers, and its training signal under traffic."""
