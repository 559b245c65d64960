"""Cases as folders of tables, in and out."""
