"""REST, live events and the console. Internal: the public surface is the routes."""
