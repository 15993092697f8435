"""How far a step reaches beyond a frame, which sets a stream's memory and its delay."""

from typing import NamedTuple


class Context(NamedTuple):
    """What a step needs beyond a frame, on a stream."""

    behind: int = 0  # samples before the frame's start
    ahead: int = 0  # samples after its end
    lag: int = 0  # frames by which the step's output trails its input

    @classmethod
    def around_centre(cls, behind: int, ahead: int, length: int, lag: int = 0) -> "Context":
        """Convert a reach in samples from the centre of a frame of `length` to a context."""
        return cls(max(behind - length // 2, 0), max(ahead - (length - length // 2), 0), lag)

    def then(self, step: "Context") -> "Context":
        """Return the combined context of this step followed by `step`."""
        return Context(
            max(self.behind, step.behind), max(self.ahead, step.ahead), self.lag + step.lag
        )
