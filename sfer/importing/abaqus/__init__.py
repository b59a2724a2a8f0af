"""The translation of Abaqus and CalculiX jobs."""
