"""The dense solver: exact, or as a regression on knots."""
