"""Agents for MicrogridRestoration-v0, and their scores."""
