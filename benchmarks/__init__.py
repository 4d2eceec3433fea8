"""Speed beside other tools, in one run: ``python -m benchmarks [NAME ...]``."""
