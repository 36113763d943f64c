"""Why an instance has no schedule: by simple bounds before a run, and by an elastic MILP after one."""
