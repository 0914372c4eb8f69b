"""The modes of a mixture's posterior: finding them, weighing them, and sampling across them.

All of it works on the Stan program's log density, and so for any family.
"""
