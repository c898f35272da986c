"""What a Dataset means: its time axis, sensor, flags, uncertainties and history."""
