"""Distributed triangle meshes with named sides and regions."""
