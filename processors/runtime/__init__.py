"""What drives the processors: Kafka workers, or one process."""
