"""A base that is Python code: a callable from y to u, which may keep a state."""
