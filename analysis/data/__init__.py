"""Reading results.h5, and joining campaigns."""
