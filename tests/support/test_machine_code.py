"""The hot loops are vector code on every kind of processor, whichever one runs this test."""

import json
import os
import platform
import re
import subprocess
import sys

import pytest

AVX2 = "+avx2,+fma,+bmi,+bmi2"
AVX512 = f"{AVX2},+avx512f,+avx512dq,+avx512bw,+avx512vl"
# numba compiles only for its own architecture, so Apple's starts from its plainest IR.
PROGRAM = """
import json, sys, numba, llvmlite.binding as llvm
from markov_downlink import load_scenario, make_policy
from markov_downlink.envs import Simulator
from markov_downlink.evaluation.rollouts._players import CompiledPlayer

Simulator.reset = lambda self: None  # nothing that is compiled here may run

def for_apple(compiled):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("arm64-apple-darwin").create_target_machine("apple-m1", opt=3)
    module = compiled.library._final_module.clone()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    passes.getModulePassManager().run(module, passes)
    return machine.emit_assembly(module)

network, found = load_scenario(n_users=8).network, {}
for name in ("pretrained", "pretrained-v1", "maxweight", "whittle"):
    player = CompiledPlayer(make_policy(name, network), network, 0, range(1))
    kinds = tuple(map(numba.typeof, (player.simulator.state, player.tally, player._own, 0, 0)))
    kernel = player._rollout
    kernel.compile(kinds)
    is_apple = bool(sys.argv[1:])
    found[name] = for_apple(kernel.overloads[kinds]) if is_apple else kernel.inspect_asm(kinds)
print(json.dumps(found))
"""
X86 = {
    "layers": r"vfmadd\d+ps\s.*%[yz]mm",
    "scalar layers": r"vfmadd\d+ss",
    "scores": r"vcvtps2pd\s.*%[yz]mm",
    "index": r"vdivpd\s.*%[yz]mm",
    "draws": r"vpmul(lq|udq)\s.*%[yz]mm",
}
ARM = {
    "layers": r"fmla\.4s",
    "scalar layers": r"fmadd\s+s\d",
    "scores": r"fcvtl",
    "index": r"fdiv\.2d",
    "draws": r"ushr\.2d",
}


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it names x86 processors")
@pytest.mark.parametrize(
    ("processor", "features", "patterns"),
    [
        ("znver4", AVX512, X86),
        ("skylake-avx512", AVX512, X86),
        ("znver1", AVX2, X86),
        ("generic", "", ARM),
    ],
    ids=["zen4", "skylake-x", "zen1", "apple-m1"],
)
def test_no_hot_loop_gathers_or_goes_scalar(processor, features, patterns, tmp_path):
    settings = {
        "NUMBA_CPU_NAME": processor,
        "NUMBA_CPU_FEATURES": features,
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    settings |= {"NUMBA_LOOP_VECTORIZE": "0"} if patterns is ARM else {}
    command = [sys.executable, "-c", PROGRAM, *["apple"] * (patterns is ARM)]
    code = json.loads(subprocess.check_output(command, env=os.environ | settings))

    def count(policy, what):
        return len(re.findall(patterns[what], code[policy]))

    assert [name for name, text in code.items() if re.search("gather|scatter", text)] == []
    for agent in ("pretrained", "pretrained-v1"):
        assert count(agent, "layers") >= 4
        assert count(agent, "scalar layers") == 0
    assert (
        min(count("maxweight", "scores"), count("maxweight", "draws"), count("whittle", "index"))
        > 0
    )
