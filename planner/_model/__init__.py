"""What a problem is, and the rules that several methods need. Plain NumPy, without numba."""
