"""Gains, allocations, parameters and solutions on disk. Each format's library loads on demand."""
