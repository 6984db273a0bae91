"""Times the package against its peers. `./run benchmark --help` lists the parts."""
