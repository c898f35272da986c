"""Limits, far above real use, that turn a runaway allocation into a clear refusal."""

GRID_SLOTS = 500_000_000
WINDOW_SAMPLES = 1_000_001
DOCUMENT_BYTES = 32 * 2**20
DOCUMENT_DEPTH = 50
