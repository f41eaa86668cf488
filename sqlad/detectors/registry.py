"""Every method by name. A module is imported when its method is first used."""

from importlib import import_module

from sqlad.detectors.options import shown
from sqlad.detectors.protocol import Detector
from sqlad.errors import SqladError

MODULES = {
    "auto": "sqlad.detectors.auto",
    "matrix_profile": "sqlad.detectors.matrix_profile",
    "series2graph": "sqlad.detectors.series2graph",
    "sand": "sqlad.detectors.sand",
    "idk": "sqlad.detectors.idk",
    "graphsad": "sqlad.detectors.graphsad",
}


def method_name(method: object) -> str:
    if not isinstance(method, str) or method.lower() not in MODULES:
        raise SqladError(f"method is {shown(method)}, but it must be one of {', '.join(MODULES)}")
    return method.lower()


def find_detector(method: str) -> Detector:
    return import_module(MODULES[method]).DETECTOR
