"""What is solved on a grid: transport, nutrients and detritus, and underwater light."""

import phytowalk_runtime  # noqa: F401  (it checks the packages)

__all__: list[str] = []
