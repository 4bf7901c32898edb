name: rotloc
display_name: rotloc
contributions:
  commands:
    - id: rotloc.panel
      title: Localize sources in 3D
      python_name: rotloc.napari.panel:Panel
    - id: rotloc.reader
      title: Open frames or a table of sources
      python_name: rotloc.napari.reader:reader_for
    - id: rotloc.swarm
      title: Simulate a swarm
      python_name: rotloc.napari.sample:swarm
  widgets:
    - command: rotloc.panel
      display_name: Localize
  readers:
    - command: rotloc.reader
      accepts_directories: true
      filename_patterns: [
        "*.csv", "*.ecsv",
        "*.fits", "*.fit", "*.fts", "*.fits.gz", "*.fit.gz", "*.fts.gz", "*.fz",
        "*.tif", "*.tiff", "*.btf", "*.tf8", "*.png", "*.npy", "*.npz", "*.h5", "*.hdf5", "*.mat",
        "*.nd2", "*.czi", "*.lif", "*.dcimg", "*.zarr",
      ]
  sample_data:
    - command: rotloc.swarm
      key: swarm
      display_name: A simulated swarm
