"""What is solved on a grid: transport, nutrients and detritus, and underwater light."""

__all__: list[str] = []
