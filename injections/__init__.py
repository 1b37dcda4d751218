"""The tables of the shipped studies."""
