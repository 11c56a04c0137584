"""Both sides learn: by regret matching on the tree of histories, or by PPO from sampled games."""
