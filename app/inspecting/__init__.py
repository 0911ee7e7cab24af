"""The work behind `stokescope inspect`."""
