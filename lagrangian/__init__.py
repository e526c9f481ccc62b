"""What cells do, as ensembles or on a grid: physiology, motility, walks, splitting, and the coupled model."""

import phytowalk_runtime  # noqa: F401  (it checks the packages)

__all__: list[str] = []
