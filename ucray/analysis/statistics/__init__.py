"""Ranks, confidence intervals, hypothesis tests and attainment."""
