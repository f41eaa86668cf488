"""Series2Graph: a series as a path through a graph of its shapes, where anomalies take the rare edges.

Boniol and Palpanas, "Series2Graph: Graph-based Subsequence Anomaly Detection for Time Series", PVLDB 13(11), 2020.
The kernels cite its algorithms and definitions by number. Its authors state that the algorithm is patented.
"""

from sqlad.detectors.series2graph.detector import DETECTOR

__all__ = ["DETECTOR"]
