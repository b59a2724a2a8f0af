"""Reports for people and other programs. They are made from stored results alone, so an old one reads like a new."""
