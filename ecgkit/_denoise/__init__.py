"""The shipped denoiser, and the steps around it. No TensorFlow here."""
