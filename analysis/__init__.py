"""From results to statistics, figures and reports. It is imported as `rgd.analysis`."""
