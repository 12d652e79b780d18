"""Integer helpers that MicroPython lacks."""


def clamp(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def divide_rounded(numerator: int, denominator: int) -> int:
    """The nearest integer, for either sign of either argument; ties go up."""
    return (2 * numerator + denominator) // (2 * denominator)


def isqrt(value: int, guess: int = 1) -> int:
    """Floor of the square root. Any positive guess gives the same result; a near one is faster."""
    if value <= 0:
        return 0
    root = guess or 1
    while (root * root << 16) < value:
        root <<= 8
    root = (root + value // root) >> 1
    while root * root > value:
        root = (root + value // root) >> 1
    return root
