"""What particles do: physiology, motility, random walks, splitting and merging, and the coupled model."""

__all__: list[str] = []
