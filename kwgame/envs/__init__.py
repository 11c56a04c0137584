"""The ritual as a Gymnasium environment, single and vectorised."""
