# conda env create, then: conda activate relnb
# pip installs the packages, so that they are the builds that relnb is tested with.
name: relnb
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - pip
  - pip:
      - arviz>=0.23,<2
      - epanet-plus>=0.3.1,<0.4
      - ipykernel>=7.4,<8
      - ipywidgets>=8.1,<9
      - jinja2>=3.1,<4
      - jupyterlab>=4.7,<5
      - loky>=3.7,<4
      - matplotlib>=3.11,<4
      - nbconvert>=7.17,<8
      - networkx>=3.6,<4
      - numpy>=2.3,<3
      - openpyxl>=3.1.5,<4
      - pandas>=3.1,<4
      - papermill>=2.7,<3
      - pymc>=5.28,<7
      - pyyaml>=6,<7
      - scikit-fuzzy>=0.5,<0.6
      - scipy>=1.17,<2
      - tqdm>=4.67,<5
      - ziamath>=0.13,<1
      - --editable .
