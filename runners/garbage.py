"""A large model is millions of small objects, which the collector would walk again and again."""

import gc


def collect_seldom() -> None:
    """For a process that is ours alone."""
    gc.set_threshold(200_000)
