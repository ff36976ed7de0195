"""From a plan to an action that keeps every limit on the environment's exact step.

A network without switches is one block, and so one island.
"""
