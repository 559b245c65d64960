"""The same problems in other tools, or by the plain method. The tests use them as checks too."""
