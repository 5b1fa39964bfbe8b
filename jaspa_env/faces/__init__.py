"""The interfaces: PettingZoo and Gymnasium environments on a `BatchEnv`. None holds game logic."""
