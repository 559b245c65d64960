"""Campaigns and the command line. It is imported as `rgd.harness`."""
