"""The six baselines of Section VI."""
