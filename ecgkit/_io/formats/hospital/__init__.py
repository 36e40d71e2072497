"""The formats of ECG carts and Holter systems."""
