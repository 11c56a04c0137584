"""Everything that kwgame reads from files or saves to them."""
