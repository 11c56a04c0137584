"""Both sides learn: regret matching on the tree of histories."""
