"""The public functions, one module each. A command parses its flags, calls one of them and prints the result."""
