"""The saved format, and its older versions."""
