"""The LLVM backend beside other users of LLVM. Each test needs a process of its own."""

import subprocess
import sys

import pytest

import jetstep

pytestmark = pytest.mark.skipif("llvm" not in jetstep.BACKENDS, reason="this build has no LLVM")

# Each compiles something new whenever it is called, and returns exp(-k).
USERS = """
import math, sys

def with_jetstep(k):
    import jetstep
    return jetstep.Integrator({"x": f"-{k}*x"}, [1], backend="llvm").propagate_until(1).state[0]

def with_numba(k):
    import numba
    return numba.njit(lambda: math.exp(-k))()

def with_heyoka(k):
    import heyoka
    heyoka.llvm_state.set_diskcache_enabled(False)
    x = heyoka.make_vars("x")
    run = heyoka.taylor_adaptive([(x, -float(k) * x)], [1.0])
    run.propagate_until(1.0)
    return run.state[0]

for k, name in enumerate(2 * sys.argv[1:], 1):
    assert math.isclose(globals()[f"with_{name}"](k), math.exp(-k), rel_tol=1e-13), name
"""

# Distributions build Numba and heyoka on the system's LLVM. This does the same with jetstep's.
SHARER = """
import ctypes as c, pathlib, re, jetstep

llvm = c.CDLL(re.search(r"/\\S*libLLVM\\S*", pathlib.Path("/proc/self/maps").read_text())[0])
LOOP = b'''
define void @f(ptr %a, ptr %b, i64 %n) {
start:
  br label %turn
turn:
  %i = phi i64 [0, %start], [%next, %turn]
  %from = getelementptr [5 x double], ptr %a, i64 %i
  %to = getelementptr [7 x double], ptr %b, i64 %i
  %x = load double, ptr %from
  store double %x, ptr %to
  %next = add nsw i64 %i, 1
  %again = icmp slt i64 %next, %n
  br i1 %again, label %turn, label %end
end:
  ret void
}'''

def call(name, *arguments, result=c.c_void_p):
    function = getattr(llvm, "LLVM" + name)
    function.restype = result
    value = function(*arguments)
    return c.c_void_p(value) if result is c.c_void_p else value

def assembly():
    target, module, text, error = (c.c_void_p() for _ in range(4))
    triple = b"x86_64-unknown-linux-gnu"
    source = call("CreateMemoryBufferWithMemoryRangeCopy", LOOP, c.c_size_t(len(LOOP)), b"")
    call("ParseIRInContext", call("ContextCreate"), source, c.byref(module), c.byref(error))
    call("GetTargetFromTriple", triple, c.byref(target), c.byref(error))
    machine = call("CreateTargetMachine", target, triple, b"x86-64", b"", 2, 0, 0)
    call("TargetMachineEmitToMemoryBuffer", machine, module, 0, c.byref(error), c.byref(text))
    return c.string_at(call("GetBufferStart", text), call("GetBufferSize", text, result=c.c_size_t))

for part in ("TargetInfo", "Target", "TargetMC", "AsmPrinter"):
    call("InitializeX86" + part)
before = assembly()
jetstep.Integrator({"x": "-x"}, [1], backend="llvm").step()
assert b"ret" in before and assembly() == before
"""


def run(*arguments):
    done = subprocess.run([sys.executable, "-c", *arguments], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("order", ["jetstep numba heyoka", "heyoka numba jetstep"])
def test_numba_and_heyoka_compile_before_and_after_jetstep(order):
    run(USERS, *order.split())


def test_a_sharer_of_the_library_gets_the_same_code_afterwards():
    run(SHARER)
