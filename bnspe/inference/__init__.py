"""The search, the fast likelihood, sampling, and the check against the exact likelihood."""
