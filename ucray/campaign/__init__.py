"""From settings to stored rows: grids, run identity, executors, islands and tuning."""
