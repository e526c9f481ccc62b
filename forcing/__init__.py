"""What a model is given: grid and sea bed, sunlight, mixing, currents, sources, and the readers of their files."""

import phytowalk_runtime  # noqa: F401  (it checks the packages)

__all__: list[str] = []
