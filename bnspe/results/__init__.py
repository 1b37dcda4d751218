"""Derived parameters, the summary, the result file and the plots."""
