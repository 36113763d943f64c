"""Kernels for methods that choose the outputs themselves, as they must with valve points, prohibited zones or losses.

A schedule here is a commitment and a matrix of power, both by [unit, hour]. Nothing is dispatched.
"""
