"""``make bench``: quality, time and memory of the solvers and of IPOPT, and growth with size."""
