"""The denoising pipeline, the shipped network and signal quality. Imports no TensorFlow."""
