"""Who plays: entries from specs, files and objects, paired with the defenders."""
