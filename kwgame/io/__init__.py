"""Players from specs and from saved files."""
