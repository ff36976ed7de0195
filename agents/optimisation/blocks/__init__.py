"""A microgrid with switches as a mixed-integer program in which each block is one bus."""
