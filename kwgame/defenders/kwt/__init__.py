"""The parametric Kiefer–Weiss test, for coins."""
