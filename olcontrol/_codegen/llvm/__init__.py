"""A kernel as LLVM, which Numba optimises, caches and calls."""
