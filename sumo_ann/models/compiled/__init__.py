"""Running a model's NumPy code without NumPy's cost per call: trace it once, then repeat the trace in C++."""
