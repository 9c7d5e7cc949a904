"""What a far field costs, in seconds on two AVX2 cores and in bytes."""

from gravcore.operators.multipole._basis import expected_size
from gravcore.operators.multipole._cubes import SEPARATED

MULTIPLY = 7e-11  # a multiplication of coefficients, there and back


def table_seconds(tolerance: float, degree: int) -> float:
    return 0.04 + 2e-8 * expected_size(tolerance, degree)[0] ** 3


def far_memory(tolerance: float, degree: int, cubes: float, pairs: float) -> float:
    rank, entries = expected_size(tolerance, degree)
    matrices = 8 * (2 * len(SEPARATED) * entries + 60 * rank**2)
    return (8 * rank + 200) * cubes + 24 * pairs + matrices
