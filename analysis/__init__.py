"""From a results file to tables, figures, the report and comparisons."""
