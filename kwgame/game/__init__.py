"""What the game is: the hypotheses, the two players, Sabri's objective, and one round."""
