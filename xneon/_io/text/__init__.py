"""Tables and documents as people and loggers write them."""
