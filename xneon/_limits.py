"""Limits, far above real use, that turn a runaway allocation into a clear refusal."""

GRID_SLOTS = 500_000_000
SPARSE_GRID_SLOTS = 50_000_000  # where 99 slots in 100 would be empty
TASK_BYTES = 1_500_000_000  # that one period of an archive may need
WINDOW_SAMPLES = 1_000_001
DOCUMENT_BYTES = 32 * 2**20
DOCUMENT_DEPTH = 50
MONTE_CARLO_TRIALS = 20_000_000
UNPACKED_BYTES = 16 * 2**30  # of one zip, gzip or workbook
UNPACKED_RATIO, UNPACKED_FREELY = 200, 128 * 2**20  # above so many bytes, at most so many times
PACKED_DEPTH = 3
PACKED_MEMBERS = 100_000
WORKBOOK_CELLS = 50_000_000
