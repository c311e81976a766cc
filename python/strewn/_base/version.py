"""The release, as saved files and outputs record it."""

VERSION = "0.2.0"
