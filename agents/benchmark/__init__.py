"""The perfect-foresight bound, the scores, and the report that compares agents."""
