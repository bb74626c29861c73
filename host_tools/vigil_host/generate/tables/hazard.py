"""How dangerous a minute at a glucose value is, and how quickly a body can change course."""

from dataclasses import dataclass
from math import log

# The limit on acceleration, in thousandths of a mg/dL/min². It is also the grid's step in rate.
ACCELERATION_X1000 = {"child": 25, "adult": 20}
_SCALE = 1.509
_POWER = 1.084
_CENTRE = 5.381


@dataclass(frozen=True)
class Target:
    """A range of glucose with no hazard, in steps of 0.5 mg/dL; a point if both ends are the same."""

    low_mg_dl: float
    high_mg_dl: float

    def hazard(self, mg_dl: float) -> float:
        """Kovatchev's symmetrised risk function, stretched on each side to reach zero at the target."""
        if self.low_mg_dl <= mg_dl <= self.high_mg_dl:
            return 0.0
        if self == POINT:
            distance = log(mg_dl) ** _POWER - _CENTRE
        elif mg_dl > self.high_mg_dl:
            distance = log(mg_dl) ** _POWER - log(self.high_mg_dl) ** _POWER
        else:
            distance = log(mg_dl) ** (log(_CENTRE) / log(log(self.low_mg_dl))) - _CENTRE
        return float((_SCALE * distance) ** 2)

    def __str__(self) -> str:
        if self.low_mg_dl == self.high_mg_dl:
            return f"{self.low_mg_dl:g} mg/dL"
        return f"{self.low_mg_dl:g} to {self.high_mg_dl:g} mg/dL"


POINT = Target(112.5, 112.5)
