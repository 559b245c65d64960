"""What is known of the library's instances. An import contract keeps every solve away from it."""
