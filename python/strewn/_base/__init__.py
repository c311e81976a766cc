"""Errors, checks on arguments, records, and the machine: compiled code, threads, memory and files."""
