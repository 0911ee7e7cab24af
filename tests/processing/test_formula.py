"""The language of fused methods, and the code that it becomes on other processors."""

import re

import llvmlite.binding as llvm
import numpy as np
import pytest
from stokescope.acquisition.layout import Layout
from stokescope.processing import METHODS
from stokescope.processing.box import Box
from stokescope.processing.denoise import spatial_fused
from stokescope.processing.engine.fused import sinks
from stokescope.processing.engine.fused.codegen import write_module
from stokescope.processing.engine.fused.formula import Cell, Value, by_site, keep, logistic
from stokescope.processing.engine.fused.plan import make_plan
from stokescope.processing.engine.fused.program import for_processor
from stokescope.processing.engine.fused.run import fill
from stokescope.processing.engine.fused.vectors import Processor
from stokescope.processing.mosaic import Mosaic
from support.kernels import noise

SONY = Layout("sony")


def evaluated(function, raw, box=None):
    def formula(image, sensor):
        return Cell(*[function(image)] * 4)

    box = box or Box.whole(raw.shape)
    out = np.empty((4, box.height, box.width), np.float32)
    fill(out, Mosaic(raw, SONY, 255.0), formula, sinks.PLANES, box)
    return out[0]


def test_logistic_is_as_exact_as_it_says():
    x = np.append(np.linspace(-30, 30, 9997), [0, 1e30, -1e30]).astype(np.float32).reshape(2, -1)
    found = evaluated(logistic, x)
    assert abs(found - (1 + np.tanh(x / 2)) / 2).max() < 1e-5 and found[1, -3] == 0.5


@pytest.mark.parametrize("way", [1, -1])
def test_lopsided_stages_that_skip_one_another(way):
    def function(raw):
        (first,) = keep(raw.at(3 * way, -way) * 2)
        (second,) = keep(first.at(way, 4 * way) + raw.at(-2 * way, 0))
        return second.at(-5 * way, way) - first.at(0, -2)

    raw = noise((40, 50)).data
    padded = np.pad(raw.astype(np.float32), 12, "reflect")

    def at(image, dy, dx):
        return np.roll(image, (-dy, -dx), (0, 1))

    first = at(padded, 3 * way, -way) * 2
    second = at(first, way, 4 * way) + at(padded, -2 * way, 0)
    expected = at(second, -5 * way, way) - at(first, 0, -2)
    assert np.array_equal(evaluated(function, raw), expected[12:-12, 12:-12])


def test_sites_keep_their_phase_in_a_stage_that_runs_ahead():
    def function(raw):
        (sites,) = keep(by_site(0, 1, 2, 3) + 0 * raw)
        return sites.at(1, 0)

    found = evaluated(function, noise((8, 8)).data, Box(1, 3, 2, 2))
    assert found.tolist() == [[1, 0], [3, 2]]


def test_branching_on_a_pixel_is_refused():
    with pytest.raises(TypeError, match="where"):
        max(Value("input"), 0)


@pytest.mark.parametrize(
    ("triple", "name", "arithmetic", "vector"),
    [
        ("x86_64-unknown-linux-gnu", "skylake-avx512", r"v(add|mul|fn?m\w+)[ps]s\b.*", "%zmm"),
        ("x86_64-pc-windows-msvc", "haswell", r"v(add|mul|fn?m\w+)[ps]s\b.*", "%ymm"),
        ("x86_64-unknown-linux-gnu", "x86-64", r"\t(add|mul)[ps]s\b.*", "ps"),
        ("arm64-apple-darwin", "apple-m1", r"\tf(add|mul|mla).*", ".4s"),
    ],
)
def test_other_processors_get_their_widest_vectors(triple, name, arithmetic, vector):
    assembly = assembly_for(Processor(triple, name, "+avx512f" if "512" in name else ""))
    lines = [found[0] for found in re.finditer(arithmetic, assembly)]
    scalar = [line for line in lines if vector not in line]  # Constants, ahead of the loops.
    assert len(lines) > 50 and len(scalar) < 8


@pytest.mark.parametrize(
    ("triple", "name", "features", "product"),
    [
        ("x86_64-linux-gnu", "skylake-avx512", "+avx512f,+avx512bw,+avx2", r"vpmulhrsw.*%zmm"),
        ("x86_64-pc-windows-msvc", "haswell", "+avx2,+ssse3", r"vpmulhrsw.*%ymm"),
        ("x86_64-linux-gnu", "core2", "+ssse3", r"\tpmulhrsw"),
        ("arm64-apple-darwin", "apple-m1", "", r"sqrdmulh.*8h"),
    ],
)
def test_other_processors_get_their_own_integer_products(triple, name, features, product):
    assert len(re.findall(product, assembly_for(Processor(triple, name, features), True))) > 20


@pytest.mark.parametrize(
    ("name", "features"), [("skylake-avx512", "+avx512f,+avx512bw"), ("haswell", "+avx2")]
)
def test_the_largest_program_calls_nothing_on_windows(name, features):
    """A stack frame over 4 kB would call `__chkstk`, which the JIT may not find."""
    processor = Processor("x86_64-pc-windows-msvc", name, features)
    assembly = assembly_for(processor, method="learned", sink=spatial_fused.full_size(3))
    assert "vpmaddubsw" in assembly and "\tcall" not in assembly


def assembly_for(processor, integers=False, method="leic", sink=sinks.PREVIEW):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        llvm.Target.from_triple(processor.triple)
    except RuntimeError:
        pytest.skip("this llvmlite cannot compile for that processor")
    plan = make_plan(METHODS[method].load(), sink, SONY, integers)
    module, machine = for_processor(write_module(plan, sink, processor), processor)
    assembly = machine.emit_assembly(module)
    assert not re.search(r"\t(callq?|bl)\t", assembly)
    return assembly
