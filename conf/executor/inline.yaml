# Everything in one process, for debugging
executor: inline
