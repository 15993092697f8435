"""What is estimated from a corpus."""
