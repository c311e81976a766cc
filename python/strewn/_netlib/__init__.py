"""The argument lists of SHEPPACK and GCVPACK."""
