"""What every other package needs: errors, host names, pieces of messages, safe saving, formats and array types."""
