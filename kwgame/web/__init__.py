"""The game as one web page: `page` writes it, from `chapters` and `rules`."""
