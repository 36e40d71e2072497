"""What only ``make`` runs. It is not part of the installed package."""
