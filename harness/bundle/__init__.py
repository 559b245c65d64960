"""A campaign in one file, to be run again elsewhere: packing it, and planning a run from it."""
