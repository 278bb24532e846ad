"""Label one saved table of costs, and print the energy and the seconds as a line of JSON.

usage: labelling_worker.py gco|fast|balanced|thorough CASE.npz

GCO lives in another environment, so each solver is imported only when it is asked for.
"""

import json
import sys
from functools import partial

import numpy as np
from report import side_by_side, timed

UNITS_PER_EDGE = 200  # GCO takes whole numbers


def main() -> None:
    name, case = sys.argv[1], np.load(sys.argv[2])
    costs, edges, lam = case["costs"], case["edges"].astype(np.int32), float(case["lam"])
    if name == "gco":
        from gco import cut_general_graph

        weights = np.full(len(edges), UNITS_PER_EDGE, np.int32)
        unary = np.rint(costs * UNITS_PER_EDGE / lam).astype(np.int32)
        potts = 1 - np.eye(costs.shape[1], dtype=np.int32)
        labels, took = timed(
            partial(cut_general_graph, edges, weights, unary, potts, down_weight_factor=1)
        )
    else:
        import gtfcore as gtf

        def solve() -> np.ndarray:
            graph = gtf.Graph.from_edges(edges, nodes=len(costs))
            return np.ravel(gtf.assign(graph, costs, lam, effort=name).labels)

        labels, (took,) = solve(), side_by_side([solve], repeats=3)
    cut = np.count_nonzero(np.diff(labels[edges]))
    print(json.dumps([costs[np.arange(len(costs)), labels].sum() + lam * cut, took]))


if __name__ == "__main__":
    main()
