"""A microgrid with switches as a graph of blocks, whose features and actions mean the same on every feeder."""
