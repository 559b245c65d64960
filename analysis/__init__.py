"""From results.h5 alone to statistics, tables, figures, the report and comparisons."""


class ResultsError(ValueError):
    """A results file cannot be read. The message names the file and the cause."""
