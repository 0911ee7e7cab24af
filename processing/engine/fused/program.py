"""Compiles a formula and a sink for this processor, once."""

from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba import config
from numba.core.codegen import get_host_cpu_features, initialize_llvm

from ....acquisition.layout import Layout
from .codegen import ENTRY, write_module
from .formula import Formula
from .plan import make_plan
from .sinks import Sink
from .vectors import Processor


class Program(NamedTuple):
    """All that the tile loop must know, as plain integers."""

    address: int
    size: int
    """Bytes of all stored rows. The input's rings come first and the outputs last."""
    columns: int
    raw_rows: int
    raw_row_bytes: int
    integer_input: bool
    result_row_bytes: int
    scale: int
    """2 if the results are at half size."""
    lead: int
    warm_up: int
    margin: int


def host() -> Processor:
    """The one that numba compiles for, so that its settings hold here too."""
    settings: Any = config
    features = settings.CPU_FEATURES
    return Processor(
        llvm.get_process_triple(),
        settings.CPU_NAME or llvm.get_host_cpu_name(),
        get_host_cpu_features() if features is None else features,
    )


@cache
def compiled(
    formula: Formula, sink: Sink, layout: Layout, integers: bool, corrected: bool
) -> Program:
    initialize_llvm()
    plan, processor = make_plan(formula, sink, layout, integers, corrected), host()
    module, machine = for_processor(write_module(plan, sink, processor), processor)
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    address = engine.get_function_address(ENTRY)
    engine.detach()  # Never freed: a thread may still be running it as the interpreter exits.
    raw, result = (plan.rings_of(plan.stages[end])[0] for end in (0, -1))
    return Program(
        address,
        plan.size,
        plan.columns,
        raw.depth,
        raw.row_bytes,
        raw.item_size == 2,
        result.row_bytes,
        result.stage.scale,
        raw.stage.lead,
        plan.warm_up,
        raw.stage.margin,
    )


def for_processor(code: str, processor: Processor) -> tuple[Any, Any]:
    """The LLVM module of `code`, and the target machine that turns it into instructions."""
    x86 = processor.triple.startswith("x86")
    # LLVM halves AVX-512 vectors unless told not to. Only x86's estimate of 1/√x is good as it is.
    attributes = (
        '"prefer-vector-width"="512" "min-legal-vector-width"="512" '
        '"reciprocal-estimates"="vec-sqrtf:0"'
    )
    code = code.replace("\n{", f" nounwind alignstack(64) {attributes if x86 else ''}\n{{", 1)
    machine = llvm.Target.from_triple(processor.triple).create_target_machine(
        processor.name, processor.features, opt=3, reloc="static" if x86 else "default", jit=True
    )
    module = llvm.parse_assembly(code)
    module.triple = processor.triple
    return module, machine
