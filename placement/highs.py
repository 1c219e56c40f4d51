"""The one way in which this package calls the HiGHS linear programming solver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from placement.errors import LimitError
from placement.model import Floats, Ints

if TYPE_CHECKING:
    import highspy

#: Row numbers and coefficients.
Column = tuple[Ints, Floats]


class LinearProgram:
    """Minimise cost · x, with x ≥ 0 and each row between its limits. Columns can be added."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        import highspy

        self.solver: highspy.Highs = highspy.Highs()
        self.solver.setOptionValue("output_flag", False)
        # The defaults of 1e-7 are too coarse for a gap of 1e-6, and matrix entries under 1e-9
        # would be dropped. These are the smallest values that HiGHS accepts.
        self.solver.setOptionValue("primal_feasibility_tolerance", 1e-10)
        self.solver.setOptionValue("dual_feasibility_tolerance", 1e-10)
        self.solver.setOptionValue("small_matrix_value", 1e-12)
        nothing = np.zeros(0, dtype=np.int32)
        self.solver.addRows(len(lower), lower, upper, 0, nothing, nothing, np.zeros(0))

    def add(self, costs: Floats, columns: Sequence[Column]) -> None:
        ends = np.cumsum([0] + [len(rows) for rows, _ in columns], dtype=np.int32)
        rows, values = (np.concatenate(part) for part in zip(*columns, strict=True))
        lower, upper = np.zeros(len(costs)), np.full(len(costs), np.inf)
        self.solver.addCols(
            len(costs), costs, lower, upper, int(ends[-1]), ends[:-1], rows.astype(np.int32), values
        )

    def solve(self) -> tuple[Floats, Floats]:
        """The optimal x and the rows' dual values, starting from the last basis."""
        import highspy

        self.solver.run()
        if self.solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.solver.clearSolver()  # an old basis can be too ill-conditioned to go on from
            self.solver.run()
        status = self.solver.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise LimitError(
                f"The solver stopped short ({self.solver.modelStatusToString(status)}): "
                "the numbers of this system span too wide a range."
            )
        solution = self.solver.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)
