"""A wind turbine. Its converter cuts power at once, but more comes only as fast as the blades pitch back."""

from .grid_following import GridFollowing


class Wind(GridFollowing):
    pitch_time: float

    def _power_rate(self, error: float) -> float:
        return min(super()._power_rate(error), 1 / self.pitch_time)
