"""Ordering, holes, period, severity and events: shared by every detector."""
