"""Kumler, Hazelton and Ingalls: peak quality from two metrics."""
