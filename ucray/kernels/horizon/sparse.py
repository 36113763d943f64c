"""Sparse vectors and matrices that a kernel can change without allocating."""

from typing import NamedTuple

import numpy as np

from ucray.kernels.jit import inlined, merged

END = 0  # of a linked list, so the entry with this index is never used
# The links have no sign, which saves numba's test for an index that counts from the end.
ENTRY = np.dtype(
    [
        ("value", "f8"),
        ("row", "u4"),
        ("column", "u4"),
        ("next_in_row", "u4"),
        ("next_in_column", "u4"),
        ("previous_in_column", "u4"),
    ],
    align=True,
)
SPACE = np.dtype([("last_used", "u4"), ("first_free", "u4"), ("has_run_out", "?")], align=True)


class SparseVector(NamedTuple):
    """Dense values, and a list of the places that have been written."""

    values: np.ndarray
    is_listed: np.ndarray
    places: np.ndarray
    length: np.ndarray  # [1]: of those places


class SparseMatrix(NamedTuple):
    """Each entry is linked into a list for its row, and one for its column."""

    entries: np.ndarray
    first_in_row: np.ndarray
    first_in_column: np.ndarray
    space: np.ndarray  # one SPACE record


def new_vector(size: int) -> SparseVector:
    return SparseVector(np.zeros(size), np.zeros(size, bool), np.zeros(size, np.uint32), np.zeros(1, np.uint32))


def new_matrix(size: int, most_entries: int) -> SparseMatrix:
    """A square one. The system gives memory only to the entries that come to be used."""
    entries = np.zeros(most_entries + 1, ENTRY)
    return SparseMatrix(entries, np.zeros(size, np.uint32), np.zeros(size, np.uint32), np.zeros(1, SPACE))


@inlined
def add_to(vector: SparseVector, place: int, amount: float) -> None:
    if not vector.is_listed[place]:
        vector.is_listed[place] = True
        vector.places[vector.length[0]] = place
        vector.length[0] += 1
    vector.values[place] += amount


@merged  # without numba's runtime, a compiled function cannot return a slice
def listed(vector: SparseVector) -> np.ndarray:
    return vector.places[: vector.length[0]]


@inlined
def clear_vector(vector: SparseVector) -> None:
    for place in listed(vector):
        vector.values[place] = 0.0
        vector.is_listed[place] = False
    vector.length[0] = 0


@inlined
def clear_matrix(matrix: SparseMatrix) -> None:
    matrix.first_in_row.fill(END)
    matrix.first_in_column.fill(END)
    space = matrix.space[0]
    space.last_used = END
    space.first_free = END
    space.has_run_out = False


@inlined
def insert(matrix: SparseMatrix, row: int, column: int, value: float) -> None:
    """Add an entry where there is none. If there is no space left, the matrix notes that instead."""
    space = matrix.space[0]
    index = space.first_free
    if index != END:
        space.first_free = matrix.entries[index].next_in_row
    elif space.last_used + 1 < len(matrix.entries):
        space.last_used += 1
        index = space.last_used
    else:
        space.has_run_out = True
        return
    entry = matrix.entries[index]
    entry.value = value
    entry.row = row
    entry.column = column
    entry.next_in_row = matrix.first_in_row[row]
    entry.next_in_column = matrix.first_in_column[column]
    entry.previous_in_column = END
    matrix.entries[entry.next_in_column].previous_in_column = index
    matrix.first_in_row[row] = index
    matrix.first_in_column[column] = index


@inlined
def remove(matrix: SparseMatrix, index: int, previous_in_row: int) -> None:
    entries = matrix.entries
    entry = entries[index]
    if previous_in_row == END:
        matrix.first_in_row[entry.row] = entry.next_in_row
    else:
        entries[previous_in_row].next_in_row = entry.next_in_row
    if entry.previous_in_column == END:
        matrix.first_in_column[entry.column] = entry.next_in_column
    else:
        entries[entry.previous_in_column].next_in_column = entry.next_in_column
    entries[entry.next_in_column].previous_in_column = entry.previous_in_column
    entry.next_in_row = matrix.space[0].first_free
    matrix.space[0].first_free = index


@inlined
def add_row_to(vector: SparseVector, matrix: SparseMatrix, row: int, factor: float) -> None:
    index = matrix.first_in_row[row]
    while index != END:
        entry = matrix.entries[index]
        add_to(vector, entry.column, factor * entry.value)
        index = entry.next_in_row


@inlined
def add_column_to(vector: SparseVector, matrix: SparseMatrix, column: int, factor: float) -> None:
    index = matrix.first_in_column[column]
    while index != END:
        entry = matrix.entries[index]
        add_to(vector, entry.row, factor * entry.value)
        index = entry.next_in_column


@inlined
def add_to_row(matrix: SparseMatrix, row: int, vector: SparseVector, factor: float, negligible: float) -> None:
    """Add a multiple of the vector, and remove the entries that this makes negligible."""
    previous = END
    index = matrix.first_in_row[row]
    while index != END:
        entry = matrix.entries[index]
        following = entry.next_in_row
        entry.value += factor * vector.values[entry.column]
        vector.is_listed[entry.column] = False  # for the moment, so that the loop below passes over it
        if abs(entry.value) <= negligible:
            remove(matrix, index, previous)
        else:
            previous = index
        index = following
    for column in listed(vector):
        value = factor * vector.values[column]
        if vector.is_listed[column] and abs(value) > negligible:
            insert(matrix, row, column, value)
        vector.is_listed[column] = True
