"""The paper's annealer, spectral method and absorption problem, and the rival penalties."""
