"""The ledger of carbon, nitrogen and silicon that enter and leave the domain."""

import numpy as np

ELEMENTS = ("carbon", "nitrogen", "silicon")


class Budget:
    """Cumulative mg of each element. Entries are booked where they happen, never inferred from the stock."""

    evolving = ("sources", "boundary_in", "boundary_out")

    def __init__(self) -> None:
        self.sources = np.zeros(3)
        self.boundary_in = np.zeros(3)
        self.boundary_out = np.zeros(3)

    def book_boundary(self, gain_mg: np.ndarray) -> None:
        """Book what resetting the strips added (element, ...); a loss is negative."""
        gain_mg = gain_mg.reshape(3, -1)
        self.boundary_in += np.maximum(gain_mg, 0).sum(axis=1)
        self.boundary_out -= np.minimum(gain_mg, 0).sum(axis=1)

    def entries(self, stock_mg: np.ndarray, initial_mg: np.ndarray) -> dict[str, np.ndarray]:
        terms = {
            "stock": stock_mg,
            "sources": self.sources,
            "boundary_in": self.boundary_in,
            "boundary_out": self.boundary_out,
            "residual": stock_mg - initial_mg - self.sources - (self.boundary_in - self.boundary_out),
        }
        return {f"{name}_{term}": mg[i] for i, name in enumerate(ELEMENTS) for term, mg in terms.items()}
