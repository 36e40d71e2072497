"""The public benchmarks. Each runs a method on its test cases and returns a table of metrics."""
