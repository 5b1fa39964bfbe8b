"""Thin views of the environments for RL libraries. Each module needs its own extra, and none holds game logic."""
