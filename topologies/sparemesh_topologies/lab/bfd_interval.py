"""BFD's interval: longer after a false alarm, and shorter again once the machine is calm."""

CALM_SECONDS = 30.0
_STEP = 3
_LONGEST_MS = 1000
_MOST_PATIENCE = 32


class BfdInterval:
    """Calm is judged by how late a sleeper wakes, since to try and fail would cost an outage."""

    def __init__(self, shortest_ms: int, ms: int, calm_seconds: float = CALM_SECONDS) -> None:
        self.ms = ms
        self._shortest_ms, self._calm_seconds = shortest_ms, calm_seconds
        self._calm_for = 0.0
        self._patience = 1
        self._was_shortened = False

    @property
    def watch_seconds(self) -> float | None:
        """The next shorter interval, which is how long to sleep. None if there is no shorter."""
        return self._shorter_ms / 1000 if self.ms > self._shortest_ms else None

    def note_false_alarm(self) -> None:
        """If it was wrong to shorten, the next calm must last twice as long."""
        if self._was_shortened:
            self._patience = min(2 * self._patience, _MOST_PATIENCE)
        self.ms = max(self.ms, min(self.ms * _STEP, _LONGEST_MS))
        self._calm_for, self._was_shortened = 0.0, False

    def note_sleep(self, seconds: float) -> None:
        """A sleep that was to last `watch_seconds` at most took this long."""
        if self.watch_seconds is None:
            if seconds > _MOST_PATIENCE * self._calm_seconds:
                self._patience, self._was_shortened = 1, False
            return
        self._calm_for = 0.0 if seconds > 2 * self.watch_seconds else self._calm_for + seconds
        if self._calm_for >= self._patience * self._calm_seconds:
            self.ms, self._calm_for, self._was_shortened = self._shorter_ms, 0.0, True

    @property
    def _shorter_ms(self) -> int:
        shorter = self._shortest_ms
        while shorter * _STEP < self.ms:
            shorter *= _STEP
        return shorter
