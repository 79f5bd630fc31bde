"""The set-up of an analysis: from settings to reduced pulsars, bases, tables and a likelihood."""
