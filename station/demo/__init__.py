"""`taiyo demo`: a real station in a temporary folder, and a simulated satellite at the far end of a pty."""
