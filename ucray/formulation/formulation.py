"""The formulation: a MILP that holds every feature of an instance.

`milp` solves it as it stands, and a dispatch solves it with the commitment fixed. Each block of units gets on, start
and stop variables, and an output for each segment of its cost curve. The instance's features add their own variables
and rows. All of them meet in two sums per hour: the injection, which must meet the demand, and the spare capacity,
which must cover the reserve.

HiGHS takes no quadratic cost here, so such a cost is bounded from below by tangents. The optimum is therefore a lower
bound on the true one, and further tangents close the difference. Costs are divided by the fleet's typical price, so
that HiGHS's absolute tolerances mean the same on any instance. A network's limits are left out until a solution
breaks them, which understates the cost in the same way.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from ucray.formulation.commitment import Block, Output, add_block
from ucray.formulation.terms import ABSENT, Climb, Modes, Term, window
from ucray.model.cost_curve import cost_curves
from ucray.model.feature import Feature, features_of
from ucray.model.instance import Instance
from ucray.model.merit_order import twins, typical_price
from ucray.model.schedule import ScheduleRecord
from ucray.model.switching import switching
from ucray.model.tolerances import NEGLIGIBLE_MW

if TYPE_CHECKING:
    from ucray.formulation.line_limits import LineLimits

FIRST_TANGENTS = (0.25, 0.5, 0.75, 1.0)  # as shares of a unit's range
UNDERSTATED = 1e-6  # a cost that its tangents miss by more than this many typical prices gets another
SHORTAGE_PRICE = 1e3  # per MW of load that cannot be met, in the fleet's highest marginal prices
UNHELD_RESERVE_SHARE = 0.5  # of that price, for reserve, so that load is served first


def _cut_off_by(most: float, end: float, width: float) -> float:
    """The MW of a segment, which ends at `end`, that lie above a limit on output."""
    return min(max(end - most, 0.0), width)


class Formulation:
    def __init__(
        self, instance: Instance, *, merge: bool, elastic: bool = False, left_out: Collection[int] = ()
    ) -> None:
        """With `merge`, identical units share a block. With `elastic`, demand and reserve may be missed at a penalty.

        The units that are `left_out` get no block, and so make nothing.
        """
        from ucray.formulation.linear_program import LinearProgram  # loads HiGHS, which `import ucray` must not

        instance = instance.per_period
        self.instance = instance
        self.features = self._own_features()
        self.program = LinearProgram()
        self.every_hour = np.ones(instance.hours, bool)
        self.output_weight = 1.0  # the share of the cost of its power that a block pays
        self.injection: list[Term] = []
        self.injection_at: dict[str | None, list[Term]] = defaultdict(list)  # by bus, apart from shed load
        self.spare_capacity: list[Term] = []  # that of features; the blocks' own is added to it
        # Features set or fill the next eight.
        self.shed = np.full((instance.hours, len(instance.load_buses)), ABSENT)
        self.priced_shortages: list[np.ndarray] = []  # reserve that may be missed at a price
        self.modes: list[Modes] = []
        self.named_variables: dict[str, dict[str, np.ndarray]] = defaultdict(dict)  # by series, and then by name
        self.line_limits: LineLimits | None = None
        self.reserve_rows: list[np.ndarray] = []  # those of each of the instance's reserves, and last of the plain one
        self.further_integers: list[np.ndarray] = []
        self.estimates: dict[Any, Any] = {}  # of what is not convex. Each refines itself in `cut_off(values)`
        self._costs: list[Term] = []
        self._curves = cost_curves(instance)
        self.scale = typical_price(instance, self._curves)

        self.blocks = [self._add_block(members) for members in self._alike_units(merge, left_out)]
        self.unserved = self.surplus = self.unheld = np.full(instance.hours, ABSENT)
        if elastic:
            self._add_shortages()
        for feature in self.features:
            feature.prepare(self)
        for block in self.blocks:
            self.add_cost(block.on, block.cost_at_minimum)
            self.add_output(block, self.output_weight)
            self.inject(block.unit.bus, block.power)
            for feature in self.features:
                feature.formulate_unit(self, block)
        for feature in self.features:
            feature.formulate(self)
        for feature in self.features:
            feature.limit_injections(self)
        self.balance = self._meet_needs()
        self._enter_costs()
        self._quadratic = [(block, own) for block in self.blocks for own in block.outputs if own.square is not None]
        self._add_first_tangents()
        integers = [np.r_[block.on, block.start, block.stop] for block in self.blocks]
        integers += [modes.running.ravel() for modes in self.modes] + self.further_integers
        self.integers = np.concatenate(integers).astype(np.int32) if integers else np.zeros(0, np.int32)

    def _own_features(self) -> list[Feature]:
        return features_of(self.instance)

    def _alike_units(self, merge: bool, left_out: Collection[int]) -> list[list[int]]:
        members = defaultdict(list)
        for index, twin in enumerate(twins(self.instance) if merge else range(len(self.instance.units))):
            if index in left_out:
                continue
            merges = twin != index and all(feature.may_merge(self.instance.units[index]) for feature in self.features)
            members[twin if merges else index].append(index)
        return list(members.values())

    def _add_block(self, members: list[int]) -> Block:
        curve = self._curves[members[0]]
        block = add_block(self.program, members, curve, switching(self.instance, curve.unit), self.scale)
        self.add_cost(block.stop, block.switching.stop_cost)
        return block

    def add_cost(self, variables: np.ndarray, money: Any) -> None:
        """Add to what each of these variables costs, in the instance's currency."""
        self._costs.append((variables, money))

    def inject(self, bus: str | None, terms: list[Term]) -> None:
        """Add a source's power, or a sink's with negative coefficients."""
        self.injection += terms
        self.injection_at[bus] += terms

    def named_values(self, series: str, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[variables] for name, variables in self.named_variables[series].items()}

    def add_output(self, block: Block, weight: float) -> np.ndarray:
        """Give the block an output above its minimum, which pays `weight` times its cost. Returns [hour, segment]."""
        segments = block.segments
        variables = self.program.variables(np.ones((self.instance.hours, len(segments)), bool))
        end = 0.0
        for column, segment in enumerate(segments):
            # The square covers the whole output, so the rise that it gives along earlier segments is taken off here.
            price = segment.first_price - 2 * block.curve.quadratic * end
            self.add_cost(variables[:, column], weight * price)
            end = end + segment.width
            if np.ndim(segment.width):  # it varies by hour
                self.program.constrain([(variables[:, column], 1), (block.on, -segment.width)], high=0)
                continue
            after_start = _cut_off_by(block.most_after_start, end, segment.width)
            after_opening = _cut_off_by(block.most_after_opening, end, segment.width)
            before_stop = _cut_off_by(block.most_before_stop, end, segment.width)
            climb = Climb([after_start], [after_opening])
            self.cap(block, [(variables[:, column], 1)], segment.width, climb, [before_stop])
        square = None
        if block.curve.quadratic > 0 and weight > 0 and segments:
            square = self.program.variables(self.every_hour, cost=weight)
        block.outputs.append(Output(variables, square, weight))
        return variables

    def cap(self, block: Block, terms: list[Term], most: float, climb: Climb, lost_before_stop: list[float]) -> None:
        """Hold `terms` to `most` for each unit on, less what the lists take off in the hours next to a switch.

        A start and a stop can share a row only if they are too close to belong to one interval. Where the lists are too
        long for that, one row favours the start and another the stop.
        """
        min_up = block.switching.min_up
        after_start = [loss for loss in climb.after_start[:min_up] if loss > NEGLIGIBLE_MW]
        before_stop = [loss for loss in lost_before_stop[:min_up] if loss > NEGLIGIBLE_MW]
        favouring_start = (len(after_start), min(len(before_stop), min_up - len(after_start)))
        favouring_stop = (min(len(after_start), min_up - len(before_stop)), len(before_stop))
        for hours_after, hours_before in dict.fromkeys([favouring_start, favouring_stop]):
            losses = np.tile(after_start[:hours_after], (self.instance.hours, 1))  # [hour, hours since the start]
            np.fill_diagonal(losses, np.maximum(climb.after_opening[:hours_after], 0))
            recent_starts = (window(block.start, range(hours_after)), losses)
            coming_stops = (window(block.stop, range(-1, -1 - hours_before, -1)), before_stop[:hours_before])
            self.program.constrain([*terms, (block.on, -most), recent_starts, coming_stops], high=0)

    def _add_shortages(self) -> None:
        prices = [abs(segment.last_price) for curve in self._curves for segment in curve.segments()]
        price = SHORTAGE_PRICE * max(max(prices, default=0.0) / self.scale, 1)
        self.unserved = self.program.variables(self.every_hour, cost=price)
        self.surplus = self.program.variables(self.every_hour, cost=price)
        self.unheld = self.program.variables(self.every_hour, cost=price * UNHELD_RESERVE_SHARE)
        self.injection += [(self.unserved, 1), (self.surplus, -1)]
        self.spare_capacity.append((self.unheld, 1))

    def _meet_needs(self) -> np.ndarray:
        """Add the rows for reserve and demand, and return those for demand."""
        needs = self.instance.needs
        if not needs.must_serve:
            return self.program.constrain(self.injection, high=needs.most)
        capacity: list[Term] = []
        spare = [*self.spare_capacity]
        for block in self.blocks:
            if block.output_plus_reserve:
                capacity += [(block.on, block.minimum), block.output_plus_reserve]
            else:
                capacity.append((block.on, block.maximum))
            spare += block.headroom
        # Where the units alone meet the demand, reserve is a limit on their capacity, and HiGHS makes strong cuts from
        # that form. It says it all only if the demand is one number, and not a range.
        units_alone = len(self.injection) == sum(len(block.power) for block in self.blocks) and not self.spare_capacity
        if units_alone:
            self.program.constrain(capacity, low=np.add(needs.least, self.instance.reserve))
        if not units_alone or np.less(needs.least, needs.most).any():
            self.reserve_rows.append(self.program.constrain(spare, low=self.instance.reserve))
        return self.program.constrain(self.injection, needs.least, needs.most)

    def _enter_costs(self) -> None:
        money = np.zeros(self.program.column_count)
        for term in self._costs:
            variables, costs = np.broadcast_arrays(*term)
            present = variables != ABSENT
            np.add.at(money, variables[present], costs[present])
        self.program.add_costs(money / self.scale)

    def _add_first_tangents(self) -> None:
        for share in FIRST_TANGENTS:
            for block, output in self._quadratic:
                self.add_tangents(block, output, self.every_hour * share * block.span, self.every_hour)

    def add_tangents(self, block: Block, output: Output, point: np.ndarray, where: np.ndarray) -> None:
        """Tangents to an output's square in the hours `where`, at `point` MW above minimum for each unit.

        Each is the tangent's perspective, which holds for any number of units on.
        """
        if output.square is None:
            return
        slope = block.curve.quadratic / self.scale * point[where]
        terms = [
            (output.square[where], 1),
            (output.segments[where], -2 * slope[:, np.newaxis]),
            (block.on[where], slope * point[where]),
        ]
        self.program.constrain(terms, low=0)

    def add_tangents_at_prices(self, prices: np.ndarray) -> None:
        """Where each unit's marginal cost is the hour's price."""
        for block, output in self._quadratic:
            point = block.curve.output_at(prices)
            self.add_tangents(block, output, point, (point > 0) & (point < block.span))

    def _missed(self, block: Block, output: Output, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per hour of a solution: each unit's output above minimum, and the money that the tangents miss there."""
        on = np.round(values[block.on])
        point = output.above_minimum(values) / np.maximum(on, 1)
        return point, on * block.curve.quadratic * point**2 - self.scale * values[output.square]

    def understatement(self, values: np.ndarray) -> float:
        """By how much a solution's true cost is above its objective, on a convex instance."""
        total = 0.0
        for block, output in self._quadratic:
            _, missed = self._missed(block, output, values)
            total += output.weight * float(missed.sum())
        if self.line_limits:
            total += self.line_limits.understatement(values)
        return total

    def cut_off(self, values: np.ndarray) -> bool:
        """Cut off a solution wherever its cost is understated, and say whether it was anywhere."""
        rows_before = self.program.row_count
        for block, output in self._quadratic:
            point, missed = self._missed(block, output, values)
            self.add_tangents(block, output, point, missed > UNDERSTATED * self.scale)
        if self.line_limits:
            self.line_limits.add_broken(values)
        for estimate in self.estimates.values():
            estimate.cut_off(values)
        return self.program.row_count > rows_before

    def schedule(self, values: np.ndarray, commitment: np.ndarray) -> ScheduleRecord:
        """That of a solution with this commitment. A block's running units share alike."""
        power = np.zeros(commitment.shape)
        for block in self.blocks:
            is_on = commitment[block.members] > 0
            each = block.outputs[0].above_minimum(values) / np.maximum(is_on.sum(axis=0), 1)
            power[block.members] = np.where(is_on, block.minimum + each, 0.0)
        series = self.series(values)
        sold_reserve = series.pop("reserve", None)
        return ScheduleRecord(commitment=commitment, power=power, reserve=sold_reserve, series=series)

    def series(self, values: np.ndarray) -> dict[str, Any]:
        """What the features add to a solution's schedule."""
        series: dict[str, Any] = {}
        for feature in self.features:
            series |= feature.solved_series(self, values)
        return series

    def marginal_prices(self) -> np.ndarray:
        """After an LP, each hour's cost of one more MW. In a market, that is the spot price less its limit's value."""
        prices = self.scale * self.program.duals()[self.balance]
        market = self.instance.market
        return prices + market.spot_price if market else prices
