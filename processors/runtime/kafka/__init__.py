"""The runtime on Kafka: topics, publishing, reading and workers. Only the worker imports Faust."""
