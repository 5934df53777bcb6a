"""Files, XML, workers, the cluster and the compiled modules. Knows nothing of traffic."""
