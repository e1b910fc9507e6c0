"""`python -m pathpace`"""

from .addon.batch.cli import run_and_exit

run_and_exit()
