"""One run from a case to a verified result: solve, check and build. Also `Evaluator`."""
