"""The engines: `simulate` plays, `exact` sums forward, and `best_response` solves backward."""
