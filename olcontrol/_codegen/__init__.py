"""Kernels: a subset of Python that is translated to machine code or to C."""
