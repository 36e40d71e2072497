"""Building, training and exporting the U-Net."""
