"""Read a history: past forecasts, actual values and predictions, with gaps and faults."""
