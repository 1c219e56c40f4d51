"""What one round costs, against the hardware's limit or a plainer round."""
