"""The cost of a commitment.

`switching.total_cost` is the whole of it: each hour's fuel, from the ledger in `dispatch`, plus each unit's starts and
stops. The ledger evaluates an hour by `sweep`, or by `market` if the instance sells for profit.
"""
