"""The posterior that is averaged over which terms are in, and how smooth they are."""
