"""The dual simplex method, for variables with convex piecewise linear costs and rows that are added as they are needed.

Every row has a *slack*, a variable that equals the row's sum and carries its bounds. A row is known by its slack's
index. A variable is *basic* while it moves freely along one piece of its cost curve, and otherwise rests at a bound
or at a corner between two pieces. Each has a *price*: what the rows' dual values pay for one more MW of it.

The method keeps every variable at a best output for its price, and makes the solution feasible step by step. A basic
variable that has left its piece is put back at the piece's end, and *leaves* the basis. The prices then move until
other variables have made up the difference, cheapest first, and the last of those *enters*. For an hour's balance,
one such step is the classic economic dispatch by merit order.

Few rows bind, and each involves few basic variables. So the inverse of the basis is held as a sparse matrix, and only
for the rows that bind.
"""

from typing import NamedTuple

import numpy as np

from ucray.kernels.fleet import Record
from ucray.kernels.horizon.sparse import (
    END,
    SparseMatrix,
    SparseVector,
    add_column_to,
    add_row_to,
    add_to,
    add_to_row,
    clear_matrix,
    clear_vector,
    insert,
    listed,
    new_matrix,
    new_vector,
    remove,
)
from ucray.kernels.jit import helper, inlined

# The method takes a piece's cost to rise by `slope`. Its true cost at x is constant + linear * x + square * x**2.
# A curve's first piece starts at minus infinity, and its last ends at infinity.
PIECE = np.dtype([(name, "f8") for name in ("start", "end", "slope", "constant", "linear", "square")])
FREE_PIECE = 0  # the first piece must be a whole curve that costs nothing, as a slack's does
VARIABLE = np.dtype(
    [
        ("value", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("price", "f8"),
        ("piece", "u4"),  # one that holds its value, unless it is basic and has left it
        ("is_basic", "?"),
        ("is_suspect", "?"),  # whether it is on the list of those that may have left their piece
    ],
    align=True,
)
CANDIDATE = np.dtype([("ratio", "f8"), ("variable", "i8")])
COUNTS = np.dtype([(name, "i8") for name in ("variables", "suspects", "steps_left")])

VIOLATED_MW = 1e-7  # a variable that is outside its piece by less is within it
SMALLEST_PIVOT = 1e-7
NEGLIGIBLE = 1e-11  # in the inverse
SUSPECTS_COMPARED = 64  # the worst of so many leaves; to compare all would be quadratic in the horizon
STEPS_PER_VARIABLE = 20  # a solve that takes more is cycling
NOBODY = -1


class Simplex(NamedTuple):
    pieces: np.ndarray
    variables: np.ndarray  # the slacks follow the others
    first_slack: int
    tie_price: float  # of two candidates to enter whose costs differ by less, the larger pivot wins
    counts: np.ndarray  # one COUNTS record
    rows: SparseMatrix  # [slack, variable]
    inverse: SparseMatrix  # [basic variable, slack of a binding row]
    suspects: np.ndarray
    candidates: np.ndarray  # a heap, lowest ratio first
    # The rest is scratch space, and empty between two steps.
    inverse_row: SparseVector  # of the leaving variable
    pivot_row: SparseVector  # by how much the leaving variable falls as each other one rises
    imbalance: SparseVector  # of the binding rows
    change: SparseVector  # of the basic variables


def new_simplex(pieces: np.ndarray, variables: int, most_rows: int, most_entries: int, tie_price: float) -> Simplex:
    size = variables + most_rows
    return Simplex(
        pieces=pieces,
        variables=np.zeros(size, VARIABLE),
        first_slack=variables,
        tie_price=tie_price,
        counts=np.zeros(1, COUNTS),
        rows=new_matrix(size, most_entries),
        inverse=new_matrix(size, most_entries),
        suspects=np.zeros(size, np.uint32),
        candidates=np.zeros(size, CANDIDATE),
        inverse_row=new_vector(size),
        pivot_row=new_vector(size),
        imbalance=new_vector(size),
        change=new_vector(size),
    )


@inlined
def begin(simplex: Simplex, variables: np.ndarray) -> None:
    """Start an LP without rows. Each variable must rest at a best value for its price."""
    for index in range(len(variables)):
        simplex.variables[index] = variables[index]
    counts = simplex.counts[0]
    counts.variables = len(variables)
    counts.suspects = 0
    counts.steps_left = STEPS_PER_VARIABLE * len(variables)
    clear_matrix(simplex.rows)
    clear_matrix(simplex.inverse)


@inlined
def narrow(pieces: np.ndarray, variable: Record, low: float, high: float) -> None:
    """Give a variable tighter bounds, before it is in any row."""
    variable.low = low
    variable.high = high
    variable.value = min(max(variable.value, low), high)
    while variable.value > pieces[variable.piece].end:
        variable.piece += 1
    while variable.value < pieces[variable.piece].start:
        variable.piece -= 1


@inlined
def _suspect(simplex: Simplex, index: int) -> None:
    variable = simplex.variables[index]
    if not variable.is_suspect:
        variable.is_suspect = True
        simplex.suspects[simplex.counts[0].suspects] = index
        simplex.counts[0].suspects += 1


@inlined
def add_row(simplex: Simplex, low: float, high: float) -> int:
    """Add an empty row with these bounds on its sum, and return it. If there is no space, the solve will fail."""
    counts = simplex.counts[0]
    if counts.variables == len(simplex.variables):
        simplex.rows.space[0].has_run_out = True
        return counts.variables - 1
    row = counts.variables
    counts.variables += 1
    slack = simplex.variables[row]
    slack.value = 0.0
    slack.low = low
    slack.high = high
    slack.price = 0.0
    slack.piece = FREE_PIECE
    slack.is_basic = True
    slack.is_suspect = False
    insert(simplex.rows, row, row, -1.0)
    _suspect(simplex, row)
    return row


@inlined
def add_term(simplex: Simplex, row: int, index: int, weight: float) -> None:
    """Add a variable to a row that is new since the last solve."""
    variable = simplex.variables[index]
    simplex.variables[row].value += weight * variable.value
    if variable.low < variable.high:
        insert(simplex.rows, row, index, weight)


@inlined
def _nearest_on_piece(pieces: np.ndarray, variable: Record) -> float:
    piece = pieces[variable.piece]
    return min(max(variable.value, variable.low, piece.start), variable.high, piece.end)


@inlined
def _choose_leaving(simplex: Simplex) -> int:
    """The worst of the latest suspects. Those that turn out to be within their pieces are taken off the list."""
    counts = simplex.counts[0]
    leaving = NOBODY
    worst = 0.0
    compared = 0
    place = counts.suspects
    while place > 0 and compared < SUSPECTS_COMPARED:
        place -= 1
        index = simplex.suspects[place]
        variable = simplex.variables[index]
        violation = abs(variable.value - _nearest_on_piece(simplex.pieces, variable))
        if violation <= VIOLATED_MW:
            variable.is_suspect = False
            counts.suspects -= 1
            simplex.suspects[place] = simplex.suspects[counts.suspects]
            continue
        compared += 1
        if violation > worst:
            worst = violation
            leaving = index
    return leaving


@inlined
def _take_out_of_basis(simplex: Simplex, leaving: int) -> None:
    """Fill `inverse_row` and `pivot_row`. A slack has no row in the inverse, so that follows from its terms'."""
    inverse = simplex.inverse
    simplex.variables[leaving].is_basic = False
    if leaving >= simplex.first_slack:
        add_to(simplex.inverse_row, leaving, -1.0)
        index = simplex.rows.first_in_row[leaving]
        while index != END:
            term = simplex.rows.entries[index]
            add_row_to(simplex.inverse_row, inverse, term.column, term.value)
            index = term.next_in_row
    else:
        add_row_to(simplex.inverse_row, inverse, leaving, 1.0)
        while inverse.first_in_row[leaving] != END:
            remove(inverse, inverse.first_in_row[leaving], END)
    for row in listed(simplex.inverse_row):
        weight = simplex.inverse_row.values[row]
        if abs(weight) > NEGLIGIBLE:
            add_row_to(simplex.pivot_row, simplex.rows, row, weight)


@inlined
def _move(simplex: Simplex, index: int, value: float) -> None:
    """Set a variable. The slacks of its loose rows follow. If it is not basic, its binding rows fall out of balance."""
    variable = simplex.variables[index]
    step = value - variable.value
    variable.value = value
    link = simplex.rows.first_in_column[index]
    while link != END:
        term = simplex.rows.entries[link]
        slack = simplex.variables[term.row]
        if slack.is_basic:
            slack.value += term.value * step
            _suspect(simplex, term.row)
        elif not variable.is_basic:
            add_to(simplex.imbalance, term.row, term.value * step)
        link = term.next_in_column


@inlined
def _ratio(simplex: Simplex, index: int, pull: float) -> float:
    """How far the prices must move before this variable does, or infinity if it cannot.

    It would rise if `pull` is positive. Its piece becomes the one that it would move along.
    """
    variable = simplex.variables[index]
    if pull > 0:
        if variable.value >= variable.high:
            return np.inf
        variable.piece += variable.value >= simplex.pieces[variable.piece].end
        loss = simplex.pieces[variable.piece].slope - variable.price
    else:
        if variable.value <= variable.low:
            return np.inf
        variable.piece -= variable.value <= simplex.pieces[variable.piece].start
        loss = variable.price - simplex.pieces[variable.piece].slope
    return (max(loss, 0.0) + simplex.tie_price) / abs(pull)


@inlined
def _sift_down(heap: np.ndarray, size: int, place: int) -> None:
    ratio = heap[place].ratio
    variable = heap[place].variable
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[child + 1].ratio < heap[child].ratio:
            child += 1
        if heap[child].ratio >= ratio:
            break
        heap[place] = heap[child]
        place = child
    heap[place].ratio = ratio
    heap[place].variable = variable


@inlined
def _choose_entering(simplex: Simplex, violation: float) -> int:
    """Move variables along whole pieces, cheapest first, until the next piece would make up the rest of the violation.

    Returns the variable of that piece, or NOBODY if the LP is infeasible. The prices move to where it is indifferent.
    """
    heap = simplex.candidates
    pivot_row = simplex.pivot_row
    sign = 1.0 if violation > 0 else -1.0
    size = 0
    for index in listed(pivot_row):
        if abs(pivot_row.values[index]) > SMALLEST_PIVOT and not simplex.variables[index].is_basic:
            heap[size].ratio = _ratio(simplex, index, sign * pivot_row.values[index])
            heap[size].variable = index
            size += heap[size].ratio < np.inf
    for place in range(size // 2 - 1, -1, -1):
        _sift_down(heap, size, place)

    remaining = abs(violation)
    while size and heap[0].ratio < np.inf:
        entering = heap[0].variable
        variable = simplex.variables[entering]
        piece = simplex.pieces[variable.piece]
        pull = sign * pivot_row.values[entering]
        end = min(piece.end, variable.high) if pull > 0 else max(piece.start, variable.low)
        remaining -= pull * (end - variable.value)
        if remaining <= VIOLATED_MW:
            price_step = sign * max((piece.slope - variable.price) / pull, 0.0)
            for index in listed(pivot_row):
                simplex.variables[index].price += price_step * pivot_row.values[index]
            variable.price = piece.slope
            return entering
        _move(simplex, entering, end)
        heap[0].ratio = _ratio(simplex, entering, pull)
        _sift_down(heap, size, 0)
    return NOBODY


@inlined
def _put_into_basis(simplex: Simplex, entering: int) -> None:
    """Update the inverse. A slack that enters takes its row out of it."""
    inverse = simplex.inverse
    variable = simplex.variables[entering]
    pivot = simplex.pivot_row.values[entering]
    link = simplex.rows.first_in_column[entering]
    while link != END:
        term = simplex.rows.entries[link]
        add_column_to(simplex.change, inverse, term.row, term.value)
        link = term.next_in_column
    for basic in listed(simplex.change):
        factor = -simplex.change.values[basic] / pivot
        if factor != 0:
            add_to_row(inverse, basic, simplex.inverse_row, factor, NEGLIGIBLE)
    clear_vector(simplex.change)

    variable.is_basic = True
    if entering < simplex.first_slack:
        add_to_row(inverse, entering, simplex.inverse_row, 1 / pivot, NEGLIGIBLE)
    else:
        variable.value += simplex.imbalance.values[entering]
        simplex.imbalance.values[entering] = 0.0
        _suspect(simplex, entering)


@inlined
def _restore_balance(simplex: Simplex) -> None:
    """Move the basic variables so that the binding rows hold again."""
    for row in listed(simplex.imbalance):
        add_column_to(simplex.change, simplex.inverse, row, -simplex.imbalance.values[row])
    for basic in listed(simplex.change):
        _move(simplex, basic, simplex.variables[basic].value + simplex.change.values[basic])
        _suspect(simplex, basic)
    clear_vector(simplex.change)


@helper
def solve(simplex: Simplex) -> bool:
    """Go on from the last solve, and say whether the optimum was reached. If not, there is none or no space."""
    counts = simplex.counts[0]
    while counts.steps_left > 0 and not simplex.rows.space[0].has_run_out and not simplex.inverse.space[0].has_run_out:
        leaving = _choose_leaving(simplex)
        if leaving == NOBODY:
            return True
        counts.steps_left -= 1
        variable = simplex.variables[leaving]
        end = _nearest_on_piece(simplex.pieces, variable)
        violation = variable.value - end
        _take_out_of_basis(simplex, leaving)
        _move(simplex, leaving, end)
        entering = _choose_entering(simplex, violation)
        if entering == NOBODY:
            counts.steps_left = 0
        else:
            _put_into_basis(simplex, entering)
            _restore_balance(simplex)
        clear_vector(simplex.inverse_row)
        clear_vector(simplex.pivot_row)
        clear_vector(simplex.imbalance)
    return False


@inlined
def total_cost(simplex: Simplex) -> float:
    total = 0.0
    for index in range(simplex.first_slack):
        value = simplex.variables[index].value
        piece = simplex.pieces[simplex.variables[index].piece]
        total += piece.constant + value * (piece.linear + value * piece.square)
    return total
