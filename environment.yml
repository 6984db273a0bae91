# conda env create -f environment.yml, from the top of the checkout.
name: cdg-fenicsx
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - slepc4py
  - mpich
  - mpi4py
  - c-compiler
  - charset-normalizer>=3.5
  - ezdxf>=1.3.5
  - h5py>=3.11
  - jinja2>=3.1
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - meshio>=5.3.5
  - numpy>=2
  - pint>=0.24.4
  - plotly>=6
  - pydantic>=2.8
  - python-gmsh>=4.13
  - rich>=13
  - scipy>=1.13.1
  - shapely>=2.1
  - clarabel
  - hatchling
  - hypothesis
  - pytest
  - selenium
  - pip
  - pip:
      - -e .
