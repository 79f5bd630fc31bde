"""Pulsar-timing-array inference by data compression."""
