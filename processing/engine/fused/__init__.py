"""The row-streaming engine: a method's formula, compiled to vector code and run over tiles.

`formula` is what a method is written in, `sinks` what becomes of its result, `plan` and
`codegen` turn both into one function that advances a row, and `tiles` runs that over a frame.
"""
