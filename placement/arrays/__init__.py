"""Placement delivery arrays (Yan, Cheng, Tang and Chen): the families, and how to use one."""
