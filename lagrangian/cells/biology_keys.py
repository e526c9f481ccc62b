"""The biological keys that all taxa share."""

from typing import Literal

from pydantic import Field

from phytowalk_runtime.parameters import Parameters, needing

SIGMOID_MIDPOINTS = {"limits": (0.0, 1.0), "midway": (0.5, 0.5)}


class Biology(Parameters):
    """What all taxa share.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(biology=phytowalk.Biology(sigmoids="midway"))
    """

    switch = "enabled"

    enabled: bool = True
    """false makes ensembles inert and neutrally buoyant, with no splitting or merging, and the fields passive."""
    sigmoids: Literal["limits", "midway"] = needing(
        "quota_dependence", "sigmoids in cells", "midpoint to choose", default="limits"
    )
    """Where quotas regulate photosynthesis and uptake: at their limits (0 and 1), or both midway (0.5)."""
    photosynthesis_midpoint: float | None = needing(
        "quota_dependence", "sigmoids in cells", default=None, ge=0, le=1, examples=[0.0]
    )
    """The relative quota at which photosynthesis is halved, in place of that reading's."""
    uptake_midpoint: float | None = needing(
        "quota_dependence", "sigmoids in cells", default=None, ge=0, le=1, examples=[1.0]
    )
    """The relative quota at which uptake is halved, in place of that reading's."""
    sigmoid_curvature: float = needing("quota_dependence", "sigmoids in cells", default=20.0, ge=1, le=60)
    """The steepness of those sigmoids, and of excretion's."""
    quota_dependence: bool = True
    """false frees photosynthesis, uptake and motion from the quotas, and stops excretion."""
    equilibrate: Literal["all", "carbon", "nutrients"] = needing("averaging", default="all")
    """What the lae and bo-lae variants average: the cell's whole state, its carbon alone, or its N, Si and P alone."""
    equilibrate_every_steps: int = needing("averaging", default=1, ge=1, le=10_000)
    """LAE's results depend on how often it averages. Double this as you halve the step, to test the step alone."""
    q10: float = Field(default=2.0, ge=1, le=10)
    """The factor by which physiological rates quicken in 10 C."""
    growth_reference_celsius: float = needing("not q10=1.0", default=20.0, ge=-2, le=40)
    """The temperature at which the maximum rates of photosynthesis, uptake and excretion hold."""
    respiration_reference_celsius: float = needing("not q10=1.0", default=15.0, ge=-2, le=40)
    """The temperature at which basal respiration holds."""

    def respiration_factor(self) -> float:
        """Basal respiration at the growth reference temperature, over that at its own."""
        return float(self.q10 ** ((self.growth_reference_celsius - self.respiration_reference_celsius) / 10))

    def midpoints(self) -> tuple[float, float]:
        photosynthesis, uptake = SIGMOID_MIDPOINTS[self.sigmoids]
        return (
            photosynthesis if self.photosynthesis_midpoint is None else self.photosynthesis_midpoint,
            uptake if self.uptake_midpoint is None else self.uptake_midpoint,
        )
