"""`jaspa train`: Stable-Baselines3 PPO on one policy that all users share. Only `recipe` loads without torch."""
