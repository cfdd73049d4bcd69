"""Keeps the matrices that tables share with the program from changing under an index.

A query reads a matrix as it is then. An index, or a table made from it, would go wrong if it
changed. So such statements make it read-only, for as long as the engine holds any of its rows.
"""

import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Lock:
    """Makes arrays over one owner's memory read-only while it lives."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []

    def add(self, array: NDArray[Any]) -> None:
        if array.flags.writeable:
            array.flags.writeable = False
            self.arrays.append(array)

    def __del__(self) -> None:
        for array in self.arrays:
            # NumPy refuses if it cannot ask the memory's owner, such as a PyTorch tensor.
            with suppress(ValueError):
                array.flags.writeable = True


# By the owner's id, since several tables and sessions may share one matrix.
LOCKS: weakref.WeakValueDictionary[int, Lock] = weakref.WeakValueDictionary()


class Loan:
    """A matrix's memory, for NumPy to make an array of. That array keeps this loan alive."""

    def __init__(self, matrix: NDArray[Any]) -> None:
        self.matrix = matrix
        self.__array_interface__ = matrix.__array_interface__
        self.lock: Lock | None = None

    def protect(self) -> None:
        owner = self.matrix
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        self.lock = LOCKS.setdefault(id(owner), Lock())
        # A view can be written again only after its owner.
        self.lock.add(owner)
        self.lock.add(self.matrix)


class Loans:
    """The matrices that one session's tables share."""

    def __init__(self) -> None:
        self.unprotected: list[weakref.ref[Loan]] = []

    def lend(self, matrix: NDArray[Any]) -> NDArray[Any]:
        """The same memory, to be given to Arrow."""
        loan = Loan(matrix)
        self.unprotected.append(weakref.ref(loan))
        return np.asarray(loan)

    def protect(self) -> None:
        references, self.unprotected = self.unprotected, []
        for reference in references:
            if loan := reference():
                loan.protect()
