"""The work behind the heavy routes. None of it imports FastAPI, so that a helper process starts quickly."""
