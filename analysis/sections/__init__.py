"""The report's sections. Each module's `sections` yields those for which there are results."""
