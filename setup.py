"""Finds the packages, which pyproject.toml cannot do for folders that install under another name."""

from setuptools import find_namespace_packages, setup

# The links sqlad/sql and sqlad/udfs serve a checkout only: a source archive or a Windows clone lacks them.
FOLDERS = {"sqlad": "sqlad", "sqlad.sql": "sql", "sqlad.udfs": "udfs"}

packages = set(FOLDERS)
for package, folder in FOLDERS.items():
    packages.update(f"{package}.{name}" for name in find_namespace_packages(folder, exclude=["*__pycache__"]))

setup(packages=sorted(packages))
