"""The arithmetic of the models in `jaspa_env.dynamics`, and their random draws."""
