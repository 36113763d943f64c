"""Users' own methods."""
