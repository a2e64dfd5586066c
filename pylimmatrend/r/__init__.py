"""Baselines and preprocessing that R computes. R starts on the first call that needs it."""
