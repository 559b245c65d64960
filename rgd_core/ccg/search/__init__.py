"""The global search that solves MP: a branch-and-bound over accuracy and commitment."""
