"""Workloads, the SimPy loop, the link and the verdict."""
