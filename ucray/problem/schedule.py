"""A schedule: which units are on in each hour, and what they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ucray.problem.files import PathLike, format_json, write_output


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """Each array has one row per unit, in the instance's order, and one column per hour."""

    commitment: np.ndarray
    power: np.ndarray | None = None
    reserve: np.ndarray | None = None
    objective: float | None = None
    bound: float | None = None
    seconds: float | None = None
    marginal_price: np.ndarray | None = None

    def to_json(self) -> dict[str, Any]:
        """The content of a schedule file."""
        content: dict[str, Any] = {"objective": self.objective, "bound": self.bound, "seconds": self.seconds}
        for name in ("commitment", "power", "reserve", "marginal_price"):
            if (values := getattr(self, name)) is not None:
                content[name] = np.asarray(values).tolist()
        return content

    def save(self, path: PathLike) -> None:
        """Write a schedule file."""
        write_output(path, format_json(self.to_json()))
