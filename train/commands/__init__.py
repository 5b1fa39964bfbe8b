"""One module for each command of `jaspa`. Each exposes it as `command`."""
