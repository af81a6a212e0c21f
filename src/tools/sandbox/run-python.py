# Runs inside the sandbox. Reads one job from stdin, as python.ts writes it, and runs its code.
import sys

# A json.py that an earlier call left in the working folder must not stand in for the real one.
sys.path[:] = [path for path in sys.path if path not in ("", ".")]

import ast
import json
import linecache
import traceback
import types

SOURCE = "<code>"
RESULT_MARK = "\x1e"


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
    print(RESULT_MARK + json.dumps(result, ensure_ascii=False, allow_nan=False, default=as_json))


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
    job = json.loads(sys.stdin.buffer.read())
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
