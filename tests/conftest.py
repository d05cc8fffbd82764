import os

# Torch's threads spin while they wait, which is ruinous when the tests run side by side.
os.environ.setdefault("OMP_NUM_THREADS", "1")
