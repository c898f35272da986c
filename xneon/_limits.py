"""Limits, far above real use, that turn a runaway allocation into a clear refusal."""

GRID_SLOTS = 500_000_000
SPARSE_GRID_SLOTS = 50_000_000  # where 99 slots in 100 would be empty
WINDOW_SAMPLES = 1_000_001
DOCUMENT_BYTES = 32 * 2**20
DOCUMENT_DEPTH = 50
MONTE_CARLO_TRIALS = 20_000_000
