"""Users' functions: expressions, callables and gridded data, and their separation into products."""
