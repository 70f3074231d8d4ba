"""C from the engine's kernels. Reach it through a controller's ``export``."""

__all__: list[str] = []
