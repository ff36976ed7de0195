"""Scoring the models of Stable-Baselines3 as they act."""
