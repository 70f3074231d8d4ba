"""The guard: what keeps a correction from doing harm, in every controller and in all their C.

`outliers` sets wild samples aside. `limits` holds the correction within its authority. `levels`
knows what the loop costs alone, and `window` adds up the recent costs, which give the saving.
`watch` finds the reasons to rest, and `rests` decides when the correction may come back.
"""
