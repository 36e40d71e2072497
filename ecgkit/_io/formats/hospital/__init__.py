"""The formats of ECG carts and Holter systems, which ecgdatakit decodes."""
