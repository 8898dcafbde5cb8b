"""The road map that importers deliver: nodes, segments and roads, and each vehicle's rules.

Start with `roads`. `avoidable` and `vehicles` hold only names, and import no NumPy.
"""
