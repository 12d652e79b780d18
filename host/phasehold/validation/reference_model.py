"""The loop in floating point and matrix form. It shares no code or number with the firmware."""

from collections import deque

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

Matrix = NDArray[np.float64]


class ReferenceModel:
    """State s = (x, y, e): time error, free-running frequency and the EFC filter's output.

        s ← F s + B u + drift        P ← F P Fᵀ + Q        z = H s + noise of variance R

    The Riccati recursion runs for ever; no steady-state gain is ever looked up.
    """

    def __init__(
        self,
        interval_s: float,
        densities: tuple[float, float],
        r: float,
        control_gain: tuple[float, float],
        limits: tuple[float, float],
        filter_s: float = 0.0,
        drift_per_s: float = 0.0,
    ) -> None:
        s_f, s_g = densities
        t = self._interval_s = interval_s
        self._f, self._b = _discretise(interval_s, filter_s)
        self._q = np.zeros((3, 3))
        self._q[:2, :2] = [[s_f * t + s_g * t**3 / 3, s_g * t**2 / 2], [s_g * t**2 / 2, s_g * t]]
        self._drift = np.array([0, drift_per_s * t, 0])
        self._r = r
        self._gain = np.array(control_gain)
        self._limits = limits
        self._filter_s = filter_s
        self._p = np.zeros((3, 3))
        self._unknown = np.zeros(3)  # The direction, if any, in which P is infinite.
        self._past: deque[tuple[Matrix, Matrix]] = deque(maxlen=20_000)
        self.state = np.zeros(3)
        self.correction = 0.0

    def predict(self) -> None:
        self._past.append((np.zeros(3), self._p))
        self.state = self._f @ self.state + self._b * self.correction + self._drift
        self._unknown = self._f @ self._unknown
        self._p = self._f @ self._p @ self._f.T + self._q

    def update(self, measured_s: float) -> None:
        gain = self._p[:, 0] / (self._p[0, 0] + self._r)
        if self._unknown[0]:
            gain, self._unknown = self._unknown / self._unknown[0], np.zeros(3)
        change = gain * (measured_s - self.state[0])
        self.state = self.state + change
        self._past[-1] = (change, self._past[-1][1])
        kept = np.eye(3) - np.outer(gain, [1, 0, 0])
        self._p = kept @ self._p @ kept.T + self._r * np.outer(gain, gain)  # Joseph's form.

    def start(self, measured_s: float, keep_frequency: bool) -> None:
        """An update from a prior that says nothing of the phase, nor perhaps of the frequency."""
        self._p = np.diag([self._r, self._p[1, 1] * keep_frequency, 0.0])
        self._unknown = np.array([0.0, not keep_frequency, 0.0])
        self.state[0] = measured_s

    def fade(self, haste: float) -> None:
        k1 = self._p[0, 0] / self._r
        self._p = self._p * (1 + min(1 / 8, haste * k1))

    def forget(self, intervals: int) -> None:
        """Undo the updates of the last so many intervals."""
        undone = np.zeros(3)
        recent = list(self._past)[len(self._past) - intervals :]
        self._p = recent[0][1]
        for change, _ in recent:
            undone = self._f @ undone + change
            change[:] = 0
            self._p = self._f @ self._p @ self._f.T + self._q
        self.state = self.state - undone

    def settled_error_s(self) -> float:
        """The time error once the filter has caught up."""
        x, y, e = self.state
        return float(x + self._filter_s * (y + e))

    def steer(self, age: int, slew_limit: float) -> None:
        n = max(age, 1)
        start_up = np.array([6 / n**2 if n > 6 else 1, min(1, 6 / n)]) / (self._interval_s, 1)
        frequency = self.state[1]
        ahead = self.correction - self._drift[1]  # The known drift is fed forward.
        error = np.array([self.settled_error_s(), frequency + ahead])
        offset = error[1] - np.maximum(self._gain, start_up) @ error
        offset = min(max(offset, -slew_limit), slew_limit)
        self.correction = float(min(max(offset - frequency, self._limits[0]), self._limits[1]))


def _discretise(interval_s: float, filter_s: float) -> tuple[Matrix, Matrix]:
    """F and B for a correction that is held through each interval."""
    if not filter_s:
        return np.array([[1, interval_s, 0], [0, 1, 0], [0, 0, 0]]), np.array([interval_s, 0, 1])
    rates = np.zeros((4, 4))
    rates[0, 1:3] = 1
    rates[2, 2:4] = -1 / filter_s, 1 / filter_s
    transition = expm(rates * interval_s)
    return transition[:3, :3], transition[:3, 3]
