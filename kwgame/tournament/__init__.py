"""Every defender against every adversary: lining up, running, storing and ranking."""
