"""Read a placement delivery array from a file or from Python. Its validity is the caller's job."""

from sim.readers.arrays.files import read_array
from sim.readers.arrays.limit import MAX_CELLS
from sim.readers.arrays.symbols import Cells
from sim.readers.arrays.values import array_cells

__all__ = ["MAX_CELLS", "Cells", "array_cells", "read_array"]
