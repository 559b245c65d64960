"""A solve in progress: the `Run` that a method reports to, and its limits on time and memory."""
