"""`python -m noir_sumo.tools.family`."""

from noir_sumo.tools.family.commands import main

main()
