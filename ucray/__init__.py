"""A distributed experiment runner for unit commitment."""
