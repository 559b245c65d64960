"""From a job file to its tasks."""
