"""The PettingZoo and Gymnasium views of `BatchEnv`. None holds game logic."""
