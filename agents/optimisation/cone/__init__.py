"""The paper's convex relaxation of a network without switches."""
