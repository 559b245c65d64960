"""From a store to results.h5, the CSV files, the report and `rgd status`."""
