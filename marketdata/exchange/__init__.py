"""The exchange's and the clearing house's own files, read as they are published."""
