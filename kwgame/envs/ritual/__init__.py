"""The adversary's Gymnasium environments, single and vectorised."""
