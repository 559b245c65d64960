"""From a job to its tasks."""
