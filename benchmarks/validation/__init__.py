"""The checks that ``validate.py`` runs."""
