"""What runs beside the core, and reaches it only through the writer."""
