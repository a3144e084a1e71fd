"""What compare measures, and how it shows that."""
