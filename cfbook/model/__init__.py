"""Sections II and III: the network, its rates and power, and the judge of problem P1."""
