# Starts each python3 of just-bash, and runs what its arguments name as a real python3 would.
#
# Left to itself, just-bash indents a program to paste it into one of its own. That changes the text of every string
# of several lines, and the line numbers in tracebacks. This file is so pasted, and must have no such string.
import errno
import os
import runpy
import sys
import traceback
import types

LARGEST_FILE = 8 * 1024 * 1024


def refuse_large_files(event, args):
    """just-bash would take such a file for missing, and so replace it where the program meant to append."""
    if event == "open" and isinstance(args[0], (str, bytes)) and os.path.isfile(args[0]):
        if os.path.getsize(args[0]) > LARGEST_FILE:
            raise OSError(errno.EFBIG, "Python can't open a file over 8 MB in this sandbox", args[0])


def run_source(source, name, folder=""):
    sys.path.insert(0, folder)
    module = types.ModuleType("__main__")
    if folder:
        module.__file__ = name
    sys.modules["starter"], sys.modules["__main__"] = sys.modules["__main__"], module
    exec(compile(source, name, "exec"), vars(module))


def start(args):
    while args and args[0] in ("-u", "-B", "--"):
        args.pop(0)
    first, *rest = args or ["-"]
    if first == "-c" and rest:
        sys.argv = [first, *rest[1:]]
        run_source(rest[0], "<string>")
    elif first == "-m" and rest:
        sys.argv = rest
        sys.path.insert(0, "")
        runpy.run_module(rest[0], run_name="__main__", alter_sys=True)
    elif first == "-":
        sys.argv = [first, *rest]
        run_source(sys.stdin.buffer.read(), "<stdin>")
    elif first.startswith("-"):
        sys.exit(f"python3: the option {first} is not supported here, or lacks its value")
    else:
        sys.argv = args
        with open(first, "rb") as file:
            source = file.read()
        # Imports see the shell's files under /host.
        run_source(source, first, "/host" + os.path.dirname(os.path.abspath(first)))


sys.dont_write_bytecode = True
sys.addaudithook(refuse_large_files)
try:
    start(sys.argv[1:])
except SystemExit as stop:
    if not isinstance(stop.code, (int, type(None))):
        print(stop.code, file=sys.stderr)
    raise
except Exception as error:
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals is globals():
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames)
    sys.exit(1)
finally:
    # just-bash passes output on by the line, and a last one with no line end only when told to.
    for stream in (sys.__stdout__, sys.__stderr__):
        if not stream.closed:
            stream.flush()
            os.fsync(stream.fileno())
