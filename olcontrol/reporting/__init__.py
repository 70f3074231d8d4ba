"""Tables, plots and HTML reports of the results that it is handed."""

__all__: list[str] = []
