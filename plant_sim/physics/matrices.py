"""Products of a matrix and a vector, added up in a fixed order.

BLAS picks its order by processor, and compiled code could not follow it. With these, both give the same bits.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..plant import Floats


def scaled_rows(matrix: Any, factors: Floats) -> Any:
    """Of a sparse matrix. On a small grid a product with a diagonal one takes several times as long."""
    scaled = matrix.tocsr(copy=True)
    scaled.data *= factors.repeat(np.diff(scaled.indptr))
    return scaled


def sum_of_squares(vector: Floats) -> float:
    return float(np.add.accumulate(vector * vector)[-1])


class Sparse:
    """A complex CSR matrix, for vectors that have each entry's real and imaginary part side by side."""

    def __init__(self, matrix: Any) -> None:
        g, b, (height, width) = matrix.data.real, matrix.data.imag, matrix.shape
        blocks = np.column_stack((g, -b, b, g)).reshape(-1, 2, 2)
        real = sparse.bsr_array((blocks, matrix.indices, matrix.indptr), (2 * height, 2 * width)).tocsr()
        real.eliminate_zeros()
        real.sort_indices()
        entries = real.tocoo()
        self.rows, self.columns = entries.row.astype(np.intp), entries.col.astype(np.intp)
        self.values: Floats = entries.data.astype(float)
        self.starts = real.indptr  # of each row's entries
        self.size, self.width = real.shape

    def times(self, vector: Floats) -> Floats:
        return np.bincount(self.rows, self.values * vector[self.columns], self.size).astype(float, copy=False)


class Dense:
    """A real, square matrix."""

    def __init__(self, matrix: Floats) -> None:
        self._by_column = np.ascontiguousarray(matrix.T)
        self.values = self._by_column.ravel()

    def times(self, vector: Floats) -> Floats:
        product: Floats = np.add.reduce(self._by_column * vector[:, None], initial=0.0)
        return product
