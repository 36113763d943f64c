"""A table of text, and its forms for a terminal, Markdown and LaTeX."""
