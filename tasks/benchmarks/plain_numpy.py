"""A commitment's cost as a NumPy user writes it: whole populations at once, with no loop over units or members."""

import numpy as np

import ucray

SHORT_PRICE, BREACH_PRICE = 1000.0, 50_000.0  # per MW short and per minimum time broken; with less, none ends feasible


class PlainFitness:
    """For quadratic fuel costs and step start-up costs. Commitments are [..., unit, hour]."""

    def __init__(self, instance: ucray.Instance, halvings: int) -> None:
        def column(*path: str) -> np.ndarray:
            values = instance.units
            for name in path:
                values = [getattr(value, name) for value in values]
            return np.array(values)[:, np.newaxis]

        self.halvings, self.demand, self.reserve = halvings, np.array(instance.demand), np.array(instance.reserve)
        self.low, self.high, self.min_up, self.min_down = map(column, ("p_min", "p_max", "min_up", "min_down"))
        self.fixed, self.linear, self.square = map(column, ("cost_fixed", "cost_linear", "cost_quadratic"))
        self.hot, self.cold, self.hot_hours = (column("startup", name) for name in ("hot", "cold", "hot_hours"))
        self.initial = column("initial_hours")

    def fuel(self, on: np.ndarray) -> np.ndarray:
        """By bisection on the marginal price. What is left of the load is charged at that price."""
        least, most, slope = self.low * on, self.high * on, 0.5 / self.square
        step = float((self.linear + self.high / slope).max()) / 2
        price = np.full((*on.shape[:-2], 1, on.shape[-1]), step)
        for _ in range(self.halvings):
            power = price - self.linear
            power *= slope
            np.minimum(np.maximum(power, least, out=power), most, out=power)
            rest, step = self.demand - power.sum(axis=-2, keepdims=True), step / 2
            price += np.copysign(step, rest)
        cost = self.fixed * on + power * (self.linear + self.square * power)
        return cost.sum(axis=(-2, -1)) + (rest * price).sum(axis=(-2, -1))

    def __call__(self, on: np.ndarray) -> np.ndarray:
        """Fuel and start-up costs, with penalties."""
        hours, first = np.arange(on.shape[-1]), np.broadcast_to(self.initial, (*on.shape[:-1], 1))
        switches = on != np.concatenate([first > 0, on[..., :-1]], axis=-1)
        began = np.concatenate([-np.abs(first), np.where(switches, hours, -np.abs(first))[..., :-1]], axis=-1)
        length = hours - np.maximum.accumulate(began, axis=-1)
        starts = (switches & on) * np.where(length <= self.hot_hours, self.hot, self.cold)
        breaches = switches & (length < np.where(on, self.min_down, self.min_up))
        short = np.maximum(self.demand + self.reserve - (self.high * on).sum(axis=-2), 0).sum(axis=-1)
        return self.fuel(on) + (starts + BREACH_PRICE * breaches).sum(axis=(-2, -1)) + SHORT_PRICE * short
