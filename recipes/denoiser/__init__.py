"""The training recipe of the shipped U-Net."""
