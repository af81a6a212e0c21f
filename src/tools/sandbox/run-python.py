# Runs inside the sandbox. Reads one job from stdin, as python.ts writes it, and runs its code.
import sys

# A json.py that an earlier call left in the working folder must not stand in for the real one.
sys.path[:] = [path for path in sys.path if path not in ("", ".")]

import ast
import json
import linecache
import os
import traceback
import types

SOURCE = "<code>"
RESULT_MARK = "\x1e"


class ExactFloat(float):
    """A decimal that a float would change. It computes as a float, and str() gives it as it was written."""

    is_used = False

    def __new__(cls, text):
        cls.is_used = True
        number = super().__new__(cls, text)
        number.text = str(text)
        return number

    def __repr__(self):
        return self.text


def read_float(text):
    nearest = float(text)
    return nearest if significant_digits(text) == significant_digits(repr(nearest)) else ExactFloat(text)


def significant_digits(text):
    return text.lower().split("e")[0].replace(".", "").strip("-0")


def write_json(result):
    """The json module writes a float's own digits only, so an exact one passes through it as a marked string."""
    mark = os.urandom(16).hex()

    def marked(value):
        if isinstance(value, ExactFloat):
            return mark + value.text + mark
        if isinstance(value, dict):
            return {key: marked(item) for key, item in value.items()}
        return [marked(item) for item in value] if isinstance(value, (list, tuple)) else value

    plain = marked(result) if ExactFloat.is_used else result
    text = json.dumps(plain, ensure_ascii=False, allow_nan=False, default=as_json)
    return text.replace(f'"{mark}', "").replace(f'{mark}"', "")


def run_script(code, scope):
    """Shows the value of a last expression, as a notebook does."""
    sys.path.insert(0, "")
    tree = compile(code, SOURCE, "exec", ast.PyCF_ONLY_AST)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, SOURCE, "exec"), scope)
    if last:
        sys.displayhook(eval(compile(ast.Expression(last.value), SOURCE, "eval"), scope))


def call_function(code, scope, name, params):
    scope["params"] = params
    exec(compile(code, SOURCE, "exec"), scope)
    function = scope.get("main") or scope.get(name.replace("-", "_"))
    if "result" in scope:
        result = scope["result"]
    elif callable(function):
        result = function(**params)
    else:
        raise NameError("the code must define main(), or a function named as the tool is, or set result")
    print(RESULT_MARK + write_json(result))


def as_json(value):
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if type(value).__name__ in ("Decimal", "UUID"):
        return str(value)
    raise TypeError(f"the result holds a {type(value).__name__}, which JSON can't express")


def report(error):
    """Prints the traceback from the code's first frame on, since those before it are ours."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename != SOURCE:
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames)


def main():
    # Python refuses to read or write an integer of over 4,300 digits. The call has a time limit of its own.
    if hasattr(sys, "set_int_max_str_digits"):
        sys.set_int_max_str_digits(0)
    job = json.loads(sys.stdin.buffer.read(), parse_float=read_float)
    code, call = job["code"].lstrip("\ufeff"), job.get("call")
    linecache.cache[SOURCE] = (len(code), None, [line + "\n" for line in code.split("\n")], SOURCE)
    # Pickle and dataclasses look a class's module up by its name. A function's `if __name__ == "__main__"` stays off.
    module = types.ModuleType("tool" if call else "__main__")
    sys.modules["runner"] = sys.modules["__main__"]
    sys.modules[module.__name__] = module
    try:
        if call:
            call_function(code, vars(module), **call)
        else:
            run_script(code, vars(module))
    except Exception as error:
        report(error)
        sys.exit(1)


main()
