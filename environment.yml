# conda env create -f environment.yml, from the top of a clone.
name: cbcp
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - altair>=5.5
  - clarabel>=0.11
  - cvxpy>=1.6
  - ecos>=2.0.14
  - highspy>=1.10
  - jinja2>=3.1
  - markupsafe>=2.1.3
  - numba>=0.61
  - numpy>=2
  - pandas>=2.2.2
  - scipy>=1.15
  - tabulate>=0.10
  - pip
  - pip:
      # This brings Jupyter Book 1, papermill, nbval and the rest of pyproject.toml.
      - --editable .[test]
