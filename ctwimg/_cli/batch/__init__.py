"""What commands share to work through many files: finding inputs, naming outputs, writing them safely."""
