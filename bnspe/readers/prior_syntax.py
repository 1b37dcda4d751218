"""bilby's prior strings, read without running them."""

import ast
import inspect
import math
import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import bilby
from bilby.core.prior import DeltaFunction, Prior

from bnspe.errors import InputError, suggestion
from bnspe.physics.mass_distributions import two_gaussians
from bnspe.physics.merger_rates import madau_dickinson
from bnspe.physics.prior import finely_tabulated

_CORE = """Beta Constraint Cosine DeltaFunction Gaussian HalfGaussian HalfNormal Interped LogNormal
LogUniform Normal PowerLaw Sine SymmetricLogUniform Triangular TruncatedGaussian TruncatedNormal
Uniform"""
_GW = """AlignedSpin UniformComovingVolume UniformInComponentsChirpMass
UniformInComponentsMassRatio UniformSourceFrame"""
CLASSES: dict[str, Any] = {name: getattr(bilby.core.prior, name) for name in _CORE.split()} | {
    name: getattr(bilby.gw.prior, name) for name in _GW.split()
}
CLASSES |= {"MadauDickinson": madau_dickinson, "TwoGaussians": two_gaussians}
_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos")},
    "arccos": math.acos,
    "arcsin": math.asin,
    "radians": math.radians,
    "deg2rad": math.radians,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_MODULE = re.compile(r"((np|numpy|math)\.|(bilby\.)?((core|gw)\.)?(prior\.)?(\w+\.)?)")


def parse_prior(name: str, text: str, where: str) -> Prior:
    """Build the prior that ``text`` spells; a number fixes the parameter.

    The result may be shared between callers, so it must not be changed.
    """
    try:
        return _parse(name, text)
    except (
        SyntaxError,
        ValueError,
        TypeError,
        ArithmeticError,
        RecursionError,
        MemoryError,
    ) as error:
        reason = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(
            f"{where}: cannot read {text[:120]!r} ({reason}); write a number or a prior such as "
            '"Uniform(1, 2)"'
        ) from error


@lru_cache(maxsize=256)
def _parse(name: str, text: str) -> Prior:
    # LaTeX labels hold backslashes that are no escapes.
    source = re.sub(r"\\\\?", r"\\\\", text.strip())
    value = _evaluate(ast.parse(source, mode="eval").body, name)
    if isinstance(value, float) and math.isfinite(value):
        return DeltaFunction(value, name=name)
    if not isinstance(value, Prior):
        raise ValueError("it is neither a finite number nor a prior")
    if not (isinstance(value, DeltaFunction) or value.minimum < value.maximum):
        raise ValueError("its minimum is not below its maximum")
    return value


def parse_literal(text: str) -> Any:
    """Give the value of a string, or of arithmetic on numbers; raise ValueError for all else."""
    try:
        return _evaluate(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, TypeError, ArithmeticError, RecursionError, MemoryError) as error:
        raise ValueError(str(error)) from error


def _name(node: ast.expr) -> str:
    dotted = ast.unparse(node)
    module, dot, last = dotted.rpartition(".")
    if not re.fullmatch(r"[\w.]+", dotted) or not _MODULE.fullmatch(module + dot):
        raise ValueError(f"{dotted} is not allowed")
    return last


def _evaluate(node: ast.expr, name: str | None = None) -> Any:
    match node:
        case ast.Constant(value=bool() | str() | None):
            return node.value
        case ast.Constant(value=int(value) | float(value)):
            return float(value)
        case ast.List() | ast.Tuple():
            return [_number(item) for item in node.elts]
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_number(node.operand))
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](_number(node.left), _number(node.right))
        case ast.Name() | ast.Attribute() if _name(node) in _CONSTANTS:
            return _CONSTANTS[_name(node)]
        case ast.Call():
            return _call(node, name)
    raise ValueError(f"{ast.unparse(node)} is not allowed")


def _number(node: ast.expr) -> float:
    value = _evaluate(node)
    if not isinstance(value, float):
        raise ValueError(f"{ast.unparse(node)} is not a number")
    return value


def _call(node: ast.Call, name: str | None) -> Any:
    called = _name(node.func)
    if called in _FUNCTIONS and not node.keywords:
        return _FUNCTIONS[called](*map(_number, node.args))
    if called == "Unit" and len(node.args) == 1:  # how bilby prints a cosmological prior's unit
        return _evaluate(node.args[0])
    if called not in CLASSES:
        raise ValueError(f"unknown prior {called}; {suggestion(called, CLASSES)}")
    keywords = {str(keyword.arg): _evaluate(keyword.value) for keyword in node.keywords}
    bound = inspect.signature(CLASSES[called]).bind(*map(_evaluate, node.args), **keywords)
    arguments = bound.arguments
    for key in arguments.keys() & {"minimum", "maximum", "mu", "sigma", "alpha", "peak"}:
        if not isinstance(arguments[key], float):
            raise ValueError(f"{key} must be a number")
    for key in arguments.keys() & {"a_prior", "z_prior"}:
        if not isinstance(arguments[key], Prior):
            raise ValueError(f"{key} must be a prior")
    if arguments.get("num_interp") is not None:
        arguments["num_interp"] = int(min(arguments["num_interp"], 1e6))
    if called == "Interped":
        xx, yy = arguments["xx"], arguments["yy"]
        if not isinstance(xx, list) or not isinstance(yy, list) or not 1 < len(xx) == len(yy):
            raise ValueError("xx and yy must be lists of one length")
        if min(yy) < 0 or max(yy) == 0:
            raise ValueError("yy must be a density")
        arguments |= finely_tabulated(xx, yy)
    if called in ("UniformComovingVolume", "UniformSourceFrame"):
        if not 0 <= arguments["minimum"] < arguments["maximum"] < 1e6:
            raise ValueError("the distances must ascend, from 0 to 1e6 Mpc")
        if arguments.get("name", name) != name:
            raise ValueError(f"its name must be {name!r}")
    try:
        return CLASSES[called](**(arguments | {"name": name}))
    except (AttributeError, IndexError, KeyError) as error:
        raise ValueError(f"bilby refuses these arguments: {error}") from error
