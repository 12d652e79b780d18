"""Ageing and temperature sensitivity, fitted together to the history."""

SHIFT = 16  # Coefficients carry this many fraction bits, and their variances twice as many.
_FEWEST_ROWS = 8


class Fit:
    """Least squares of Δfrequency = ageing·Δtime + sensitivity·Δtemperature.

    Differences make the residuals independent under random-walk noise, the worst case, so the
    stated variances do not flatter a fit that has only followed the oscillator's wander.
    """

    def __init__(self, columns: list, rows: list) -> None:
        self.rows = rows
        times, temperatures, frequencies = ([c[i + 1] - c[i] for i in rows] for c in columns)
        # The ridge, 2 mK a row, keeps a constant temperature solvable.
        tt, th = _dot(times, times), _dot(times, temperatures)
        hh = _dot(temperatures, temperatures) + 400 * len(rows)
        tf, hf = _dot(times, frequencies) << SHIFT, _dot(temperatures, frequencies) << SHIFT
        determinant = tt * hh - th * th
        self.ageing = (tf * hh - hf * th) // determinant
        self.sensitivity = (hf * tt - tf * th) // determinant
        self.residuals = [
            (frequency << SHIFT) - self.ageing * time - self.sensitivity * temperature
            for time, temperature, frequency in zip(times, temperatures, frequencies)
        ]
        self.scatter = _dot(self.residuals, self.residuals) // (len(rows) - 2) + (1 << 2 * SHIFT)
        # Averaging a random walk correlates neighbouring differences by a quarter: hence 3/2.
        self.ageing_variance = 3 * self.scatter * hh // (2 * determinant) + 1
        self.sensitivity_variance = 3 * self.scatter * tt // (2 * determinant) + 1
        self.span = sum(times)

    def outlier(self) -> "int | None":
        """The row of a frequency jump: a residual beyond five times the others' rms."""
        squares = [residual * residual for residual in self.residuals]
        worst = max(squares)
        others = sum(sorted(squares)[:-2])  # A jump inside a point spoils two rows.
        if worst * (len(squares) - 4) > 25 * others:
            return self.rows[squares.index(worst)]
        return None

    def is_settling(self) -> bool:
        """Does the older half drift clearly otherwise than the newer, as in warm-up?"""
        half = len(self.rows) // 2
        newer = self.residuals[-half:]
        contrast = sum(self.residuals[:half]) - sum(newer)
        scatter = (_dot(newer, newer) - sum(newer) ** 2 // half) // (half - 1)
        material = 6 * abs(contrast) > abs(self.ageing) * self.span
        return material and contrast * contrast > 18 * half * scatter

    def likely_ageing_variance(self) -> int:
        """The variance that the residuals' own wander suggests, not the worst case."""
        level = total = 0
        for residual in self.residuals:
            level += residual
            total += level * level
        # A Brownian bridge's mean square is a sixth of the walk's final variance.
        return 6 * total // (len(self.rows) * self.span * self.span)


def fit_history(columns: list, longest_step: int) -> "Fit | None":
    """Fit the longest recent stretch that has one drift, less gaps and frequency jumps."""
    times = columns[0]
    rows = [i for i in range(len(times) - 1) if times[i + 1] - times[i] <= longest_step]
    trims = 4
    while len(rows) >= _FEWEST_ROWS:
        fit = Fit(columns, rows)
        outlier = fit.outlier() if trims else None
        if outlier is not None:
            rows.remove(outlier)
            trims -= 1
        elif fit.is_settling() and len(rows) * 3 // 4 >= _FEWEST_ROWS:
            rows = rows[-(len(rows) * 3 // 4) :]
        else:
            return fit
    return None


def _dot(left: list, right: list) -> int:
    return sum(a * b for a, b in zip(left, right))
