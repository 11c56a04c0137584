"""The guarded test: fastest on the honest coins, within a budget that no adversary can pass."""
