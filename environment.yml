# What the package needs to be built and used, but for a C compiler and R; see docs/install.md.
name: stmomo-bridge
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - setuptools>=64
  - wheel
  - cython>=0.29.32
  - numpy>=2
  - scipy>=1.10
  - pandas>=1.5
  - statsmodels>=0.13
  - matplotlib-base>=3.6
  - typer>=0.16
  - rich>=13
  - jinja2>=3.1
  - openpyxl>=3.0.9
  - xlrd>=1.2
  - charset-normalizer>=3
  - threadpoolctl>=3.1
