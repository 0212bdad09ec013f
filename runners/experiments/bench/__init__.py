"""Benchmarks: complete commands, from start-up to verified result, and the speed of `Evaluator`."""
