"""Tables, as people and programs save them. What could mean two things is refused, with the setting that settles it."""
