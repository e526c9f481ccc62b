"""What a model is given: grid and sea bed, sunlight, mixing, currents, sources, and the readers of their files."""

__all__: list[str] = []
