"""Users' files, and GWOSC."""
