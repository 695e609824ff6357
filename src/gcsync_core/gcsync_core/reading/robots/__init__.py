"""The `robot` section, with one reader for each kind."""
