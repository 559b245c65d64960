"""Steps 2 and 6: the master problem MP (24), whose proven value is the lower bound."""
