"""Record lists, the patient split, downloads and synthetic stand-ins."""
