"""Three ways to reach many vehicles at once, with the same answers: plain calls, a socket pipeline and a kernel."""
