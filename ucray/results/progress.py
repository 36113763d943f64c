"""How far the work on a folder has come."""

from typing import NamedTuple


class Progress(NamedTuple):
    """What `on_progress` is told as runs end.

    Attributes
    ----------
    done : int
        The runs that have ended, those that were stored before and those that failed included.
    failed : int
        The runs of this command that ended in an error or a timeout.
    total : int
        The runs of the campaign, or a tuning's budget.
    seconds_left : float or None
        An estimate, or None while it is not known.
    """

    done: int
    failed: int
    total: int
    seconds_left: float | None
