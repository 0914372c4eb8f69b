"""The projected Pólya tree."""
