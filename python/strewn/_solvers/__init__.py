"""Penalised least squares for any basis. Each solver supplies a solve, a trace and a variance."""
