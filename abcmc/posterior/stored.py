"""What a run's summary.json holds."""

from pydantic import BaseModel


class Marginal(BaseModel):
    mean: float
    sd: float
    q05: float
    q50: float
    q95: float
    ess: float
    rhat: float | None
