"""What a running plant offers to people and to other systems."""
