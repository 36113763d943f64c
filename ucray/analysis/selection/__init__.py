"""Choosing the runs of a report, and gathering them into its rows."""
