"""Some rows of a routing matrix, for many products in a row.

With a few thousand entries, SciPy's checks take as long as a product, and far longer than picking rows.
So this calls the kernels behind `@` where it finds them. They are private, so `@` stands in if they are gone.
"""

from typing import Any

import numpy as np

try:
    from scipy.sparse._sparsetools import csc_matvec, csr_matvec, csr_row_index
except ImportError:
    csr_matvec = None


class Rows:
    def __init__(self, matrix: Any, rows: Any = None) -> None:
        """These rows, or all, of a CSR matrix whose entries are all 1."""
        self._columns, self._matrix = matrix.shape[1], matrix
        if rows is None or csr_matvec is None:
            self._matrix = matrix = matrix if rows is None else matrix[rows]
            self._starts, self.indices = matrix.indptr, matrix.indices
        else:
            kind = matrix.indptr.dtype
            self._starts = np.zeros(len(rows) + 1, dtype=kind)
            np.cumsum(matrix.indptr[rows + 1] - matrix.indptr[rows], out=self._starts[1:])
            self.indices, ones = np.empty(self._starts[-1], dtype=kind), np.empty(self._starts[-1])
            csr_row_index(
                len(rows), rows.astype(kind), matrix.indptr, matrix.indices, matrix.data, self.indices, ones
            )
        self._count = len(self._starts) - 1
        self._arrays = self._starts, self.indices, matrix.data[: len(self.indices)]

    def sums(self, values: Any) -> Any:
        """For each row, the sum of its columns' values."""
        if csr_matvec is None:
            return self._matrix @ values
        result = np.zeros(self._count)
        csr_matvec(self._count, self._columns, *self._arrays, values, result)
        return result

    def column_sums(self, values: Any) -> Any:
        """For each column, the sum of its rows' values."""
        if csr_matvec is None:
            return self._matrix.T @ values
        result = np.zeros(self._columns)
        csc_matvec(self._columns, self._count, *self._arrays, values, result)
        return result

    def column_extremes(self, ufunc: np.ufunc, values: Any, initial: float) -> Any:
        """For each column, the least or the largest of `initial` and its rows' values."""
        result = np.full(self._columns, initial)
        ufunc.at(result, self.indices, np.repeat(values, self._starts[1:] - self._starts[:-1]))
        return result
