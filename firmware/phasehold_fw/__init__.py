def const(value: int) -> int:
    """MicroPython's compiler folds `const` wherever the name comes from; CPython calls this."""
    return value
