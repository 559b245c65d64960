"""Named instances, each built on demand from a recipe in `families/`. See docs/library.md.

Their best known bounds are kept in the harness, where no solve can reach them.
"""
