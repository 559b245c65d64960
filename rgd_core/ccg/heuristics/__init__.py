"""Plug-ins that make the search quicker. Without them it is slower, and still right."""
