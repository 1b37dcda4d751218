"""From the first stage's samples and evidence to those of the target.

This is tempered sequential Monte Carlo with moves (Del Moral, Doucet and Jasra, JRSS B 68, 411).
Where the two stages nearly agree it takes one step, which is importance reweighting. Start at
`smc.correct`.
"""
