"""What every section of a spacecraft profile has in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    # A misspelt key must be an error: ignoring it would silently leave a default in force.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
