"""A user's own network, exported as an ONNX file."""
