"""The inputs of the benchmarks: reference ECG, added noise and simulated findings."""
