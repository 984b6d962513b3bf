"""`python -m noir_sumo.tools.batches.bench`, the released name of the batches' benchmark."""

from runpy import run_module

if __name__ == "__main__":
    run_module("noir_sumo.tools.bench.batch_speed", run_name="__main__")
