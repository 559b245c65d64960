"""The global search over accuracy and commitment."""
