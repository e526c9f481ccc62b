"""The keys for what a run records beyond its state. None of them changes the run."""

from typing import Annotated

from pydantic import Field

from phytowalk_runtime.parameters import Parameters, needing

MOST_FOLLOWED = 10_000


class Diagnostics(Parameters):
    """Extra records. They never change the run.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.Scenario(diagnostics=phytowalk.Diagnostics(follow_per_taxon=5))
    """

    averaging_error: bool = True
    """Record every control volume's true rates beside those that it would have at its mean cell."""
    averaging_error_every_steps: int = needing("averaging_error", "biology.enabled", default=1, ge=1, le=1000)
    """Sample them this often. A sample costs about a step. Choose a number that does not divide the day's steps."""
    follow_per_taxon: int = Field(default=0, ge=0, le=MOST_FOLLOWED)
    """Record at every step the life of this many ensembles of each taxon, picked at random, and of their offspring."""
    follow_ids: list[Annotated[int, Field(ge=0, lt=2**63)]] = Field(default_factory=list, max_length=MOST_FOLLOWED)
    """And of these, by their id in an earlier run with the same keys and seed."""
