"""Estimates from landmarks' summaries of travel times.

After Kontogiannis, Michalopoulos, Papastavrou, Paraskevopoulos, Wagner and Zaroliagis, "Engineering
Oracles for Time-Dependent Road Networks".
"""
