"""The source holds no advice as text, and raises no error without a code."""

import ast
import re
from pathlib import Path
from string import Formatter

import pytest

ROOT = Path(__file__).parent.parent
WORDINGS = {"analysis/remedies.py", "rig/command_terms.py"}
ADVICE = re.compile(
    r"(?<![\w-])--[a-z]{2}|`commission`|(?<![\w.])limits\.[a-z]"
    r"|fatigue-rig (amend|analyze|calibrate|campaign|commission|emulate|methods|notify|recover|resume|status|tare)\b"
)
REFUSALS = {"InputError", "PlacedError", "NoReference", "KeyProblem"}
MAKERS = {"note", "warning", "error"}
CODE = re.compile(r"[a-z]+(-[a-z]+)*\.[a-z0-9]+(-[a-z0-9]+)*")


def is_text(node, text_names=()):
    match node:
        case ast.Constant(value=str()) | ast.JoinedStr():
            return True
        case ast.Name(id=name):
            return name in text_names
        case ast.IfExp(body=first, orelse=second) | ast.BinOp(left=first, right=second):
            return is_text(first, text_names) or is_text(second, text_names)
        case ast.Call(func=ast.Name(id="str") | ast.Attribute(attr="join" | "format")):
            return True
    return False


def advice_as_text(tree):
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        is_string = isinstance(node, ast.Constant) and isinstance(node.value, str)
        if is_string and node not in docstrings and ADVICE.search(node.value):
            yield f"line {node.lineno} gives advice as text"


def errors_without_a_code(tree):
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        assignments = [node for node in ast.walk(function) if isinstance(node, ast.Assign) and is_text(node.value)]
        text_names = {ast.unparse(node.targets[0]) for node in assignments}
        for call in (node for node in ast.walk(function) if isinstance(node, ast.Call) and node.args):
            is_method = isinstance(call.func, ast.Attribute) and call.func.attr in ("error", "_error", "warn")
            if (is_method or ast.unparse(call.func) in REFUSALS) and is_text(call.args[0], text_names):
                yield f"line {call.lineno} has a message without a code"


def malformed_messages(tree):
    """A wrong name in a template would otherwise fail only on the day when the message is needed."""
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        if ast.unparse(call.func) not in MAKERS or len(call.args) != 2:
            continue
        code, template = call.args
        if isinstance(code, ast.Constant) and not CODE.fullmatch(code.value):
            yield f"line {call.lineno} has a code that is not topic.cause"
        given = {keyword.arg for keyword in call.keywords}
        for text in texts_of(template, call.lineno, tree) if None not in given else ():
            for _, name, _, _ in Formatter().parse(text):
                if name is not None and name not in given:
                    yield f"line {call.lineno} gives no value for {name}"


def texts_of(template, line, tree):
    """Return a template's text. For a variable, these are its last value before that line and what was added to it."""
    texts = []
    if isinstance(template, ast.Name):
        statements = [node for node in ast.walk(tree) if isinstance(node, ast.Assign | ast.AugAssign)]
        for statement in sorted(statements, key=lambda node: node.lineno):
            is_added = isinstance(statement, ast.AugAssign)
            target = statement.target if is_added else statement.targets[0]
            if statement.lineno <= line and ast.unparse(target) == template.id:
                texts = [*texts, statement.value] if is_added else [statement.value]
    return [node.value for node in [template, *texts] if isinstance(node, ast.Constant)]


def hidden_makers(tree):
    """A variable called `error` would make its function fail when it comes to report one."""
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        nodes = list(ast.walk(function))
        variables = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        variables |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        variables |= {node.name for node in nodes if isinstance(node, ast.ExceptHandler)}
        called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
        for name in MAKERS & variables & called:
            yield f"{function.name} calls {name}, but has a variable of that name"


def faults_of(name, source):
    tree = ast.parse(source)
    faults = list(malformed_messages(tree))
    faults += errors_without_a_code(tree)
    faults += hidden_makers(tree)
    if name not in WORDINGS and not name.startswith("rig/cli/"):
        faults += advice_as_text(tree)
    return faults


def test_every_message_is_data():
    faults = []
    for path in [*ROOT.glob("analysis/**/*.py"), *ROOT.glob("rig/**/*.py")]:
        name = path.relative_to(ROOT).as_posix()
        faults += [f"{name}: {fault}" for fault in faults_of(name, path.read_text("utf-8"))]
    assert faults == []


@pytest.mark.parametrize(
    "statement",
    [
        "raise InputError('is empty.', path)",
        "cause = f'{x} is wrong.'; raise document.error(cause)",
        "table.warn('odd.' if x else other)",
        "return note('a.b', 'Give --column.')",
        "return f'Run fatigue-rig recover {path}'",
        "return warning('Noisy', 'It is noisy.')",
        "return warning('a.b', '{gauge} is noisy.', name=name)",
        "text = 'A.'; text += '{gauge}'; return warning('a.b', text, name=name)",
        "error = 0.1; return error('a.b', 'It is noisy.')",
    ],
)
def test_the_check_finds_each_kind_of_fault(statement):
    assert len(faults_of("analysis/new.py", f"def f():\n    {statement}")) == 1
