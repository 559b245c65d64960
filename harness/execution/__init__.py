"""Doing the tasks: ranks, their workers, and the child processes that solve."""
