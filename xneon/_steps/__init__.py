"""The steps, each with its declaration. A new file here is found without being listed."""
