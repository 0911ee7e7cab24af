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


class Program(NamedTuple):
    """All that the tile loop must know, as plain integers."""

    address: int
    rows: int
    """Stored rows in all. The raw frame's ring comes first and the outputs last."""
    pitch: int
    raw_rows: int
    lead: int
    warm_up: int
    margin: int


class Processor(NamedTuple):
    triple: str
    name: str
    features: str

    @classmethod
    def host(cls) -> "Processor":
        """The one that numba compiles for, so that its settings hold here too."""
        settings: Any = config
        features = settings.CPU_FEATURES
        return cls(
            llvm.get_process_triple(),
            settings.CPU_NAME or llvm.get_host_cpu_name(),
            get_host_cpu_features() if features is None else features,
        )

    @property
    def lanes(self) -> int:
        """Pixels per step. With two registers or more, one works while another waits."""
        return 32 if "+avx512f" in self.features.split(",") else 16


@cache
def compiled(formula: Formula, sink: Sink, layout: Layout) -> Program:
    initialize_llvm()
    plan = make_plan(formula, sink, layout)
    processor = Processor.host()
    module, machine = for_processor(write_module(plan, sink, processor.lanes), processor)
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    address = engine.get_function_address(ENTRY)
    engine.detach()  # Never freed: a thread may still be running it as the interpreter exits.
    raw = plan.stages[0]
    raw_rows = next(iter(plan.rings.values())).depth
    return Program(address, plan.rows, plan.pitch, raw_rows, raw.lead, plan.warm_up, raw.margin)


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
