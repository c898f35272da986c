"""Running a function of 1-D series over chunks, with margins and carried state."""
