"""Laws run against simulated furnaces, where no formula says what they will do."""
