"""What every other folder needs: errors, the wording of messages, safe saving, format versions and array types."""
