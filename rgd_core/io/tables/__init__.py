"""Text, encodings, numbers and timestamps as people save them."""
