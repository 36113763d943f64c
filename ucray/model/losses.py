"""Transmission losses by Kron's formula."""

from dataclasses import dataclass

import numpy as np

from ucray.errors import InputError, listed, number, series
from ucray.model.unit import assign


@dataclass(frozen=True, kw_only=True)
class Losses:
    """Transmission losses by Kron's formula: at the outputs p, `p @ b @ p + b0 @ p + b00` MW are lost.

    The coefficients are for outputs in MW. Papers often print them per unit on a base of 100 MVA. Then divide `b` by
    100, keep `b0`, and multiply `b00` by 100.

    Parameters
    ----------
    b : sequence of sequences of float
        A matrix with one row and one column for each unit, per MW. It should be symmetric. If it is not, results come
        with a remark that names the entries.
    b0 : sequence of float, optional
        One number for each unit. The default is zeros.
    b00 : float, default 0
        The constant loss, in MW.

    Examples
    --------
    >>> import ucray
    >>> units = [
    ...     ucray.Unit(name="near", p_min=50, p_max=300, cost_linear=21),
    ...     ucray.Unit(name="far", p_min=50, p_max=300, cost_linear=20),
    ... ]
    >>> losses = ucray.Losses(b=[[1e-5, 0], [0, 2e-4]])
    >>> instance = ucray.Instance(name="two", units=units, demand=[400], losses=losses)
    >>> ucray.solve(instance=instance).power.round().ravel()
    array([272., 132.])
    """

    b: tuple[tuple[float, ...], ...]
    b0: tuple[float, ...] | None = None
    b00: float = 0.0

    def __post_init__(self) -> None:
        rows = enumerate(listed("b", self.b), 1)
        assign(self, b=tuple(series(f"row {row} of b", values, step="column") for row, values in rows))
        assign(self, b00=number("b00", self.b00))
        size = len(self.b)
        if not size or any(len(row) != size for row in self.b):
            raise InputError("b must be a square matrix, with one row and one column for each unit")
        if self.b0 is not None:
            b0 = series("b0", self.b0, step="unit")
            if len(b0) != size:
                raise InputError(f"b0 has {len(b0)} numbers but b has {size} rows; give one for each unit")
            assign(self, b0=b0 if any(b0) else None)


def coefficients(losses: Losses) -> tuple[np.ndarray, np.ndarray]:
    """b and b0 as arrays. b is made symmetric, which changes no loss."""
    b = np.array(losses.b)
    return (b + b.T) / 2, np.array(losses.b0 or [0.0] * len(losses.b))
