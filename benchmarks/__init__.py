"""Speed and memory, each beside its baseline. Run `make bench` or `python -m benchmarks`."""
