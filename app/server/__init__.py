"""Assembles the routes into an application, and serves it in one or several processes.

A request passes `middleware`, then any middleware added to the application, then `fast_path`.
"""
