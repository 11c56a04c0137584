"""The nonparametric Kiefer–Weiss test: its recursion, its design and its relatives."""
