# The pinned environment, for conda: conda env create --file envs/environment.yaml
name: mfpipe
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint requirements.txt
      - --editable ..
