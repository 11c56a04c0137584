"""Playing the matches out: on threads, in sandboxes or on a cluster, and storing their games."""
