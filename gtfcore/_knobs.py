import os
def K(name, x):
    return float(os.environ.get("K_" + name, x))
