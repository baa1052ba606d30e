"""Supplier volumes: meter readings, volume allocation and interim estimates."""
