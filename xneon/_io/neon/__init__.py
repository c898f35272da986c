"""NEON's own formats: portal tables, certificates and thresholds."""
