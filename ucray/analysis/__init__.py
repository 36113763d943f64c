"""Statistics, tables, plots and reports of stored runs."""
