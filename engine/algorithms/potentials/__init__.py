"""Lower bounds on the time to a target, which steer the exact search.

After Werner and Zeitz, "Combining Predicted and Live Traffic with Time-Dependent A* Potentials".
They are computed with every road open and at full speed, so sizes, bans, preferences and live
traffic cannot make them wrong.
"""
