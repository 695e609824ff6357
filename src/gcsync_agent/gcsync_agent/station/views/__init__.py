"""Live views of a run: the cost topic, diagnostics and RViz markers."""
