"""Makes mutants with Cosmic Ray's operators, and puts one in the place of a module that is already imported."""

import inspect
import sys
from dataclasses import dataclass

import parso
from cosmic_ray.ast import ast_nodes
from cosmic_ray.mutating import MutationVisitor
from cosmic_ray.operators.operator import Operator
from cosmic_ray.operators.provider import OperatorProvider

# Cosmic Ray would replace each operator by every other. Most of those mutants only crash, so we keep the likely slips.
SWAPS = {
    "ReplaceBinaryOperator": "Add_Sub Sub_Add Mul_Div Mul_Add Div_Mul FloorDiv_Mul Mod_FloorDiv Pow_Mul "
    "RShift_LShift LShift_RShift BitOr_BitAnd BitAnd_BitOr BitXor_BitOr",
    "ReplaceComparisonOperator": "Eq_NotEq NotEq_Eq Lt_LtE Lt_GtE LtE_Lt LtE_Gt Gt_GtE Gt_LtE GtE_Gt GtE_Lt "
    "Is_IsNot IsNot_Is",
    "ReplaceUnaryOperator": "Delete_Not Delete_USub Delete_Invert",
}


class RemoveStatement(Operator):
    """Leaves out a call, a `raise`, a `yield` or a change of state. Cosmic Ray has no operator for a missing step."""

    def mutation_positions(self, node):
        if node.type == "simple_stmt" and node.search_ancestor("funcdef") and _has_effect(node.children[0]):
            yield node.start_pos, node.end_pos

    def mutate(self, node, index):
        return parso.parse(f"{node.get_first_leaf().prefix}pass\n")

    @classmethod
    def examples(cls):
        return ()


def _has_effect(statement):
    if statement.type == "expr_stmt":
        target, sign = statement.children[:2]
        only_names_a_value = sign == "=" and target.type in ("name", "testlist_star_expr")
        return not only_names_a_value or "self." in target.get_code()
    return statement.type in ("atom_expr", "raise_stmt", "yield_expr")


def _operators():
    yield RemoveStatement()
    provider = OperatorProvider()
    for name in provider:
        family, _, swap = name.partition("_")
        is_wanted = family not in SWAPS or swap in SWAPS[family].split()
        if is_wanted and not provider[name].arguments():
            yield provider[name]()


def _is_in_annotation(node):
    while node.parent is not None:
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and node.parent.type in ("tfpdef", "annassign")):
            return True
        node = node.parent
    return False


@dataclass(frozen=True)
class Mutant:
    line: int
    operator: Operator
    occurrence: int

    def source(self, tree):
        """Return the mutated text. This changes `tree`, so call it only in a forked process."""
        return MutationVisitor(self.occurrence, self.operator).walk(tree).get_code()


def mutants_of(tree):
    nodes = list(ast_nodes(tree))
    mutants = []
    for operator in _operators():
        # The visitor counts occurrences in this order.
        places = [(node, start) for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (node, (line, _)) in enumerate(places):
            if not _is_in_annotation(node):
                mutants.append(Mutant(line, operator, occurrence))
    return sorted(mutants, key=lambda mutant: mutant.line)


def install(module, source):
    """Run `source` as the module's new text, and bring everything that was imported from it up to date."""
    before = dict(vars(module))
    exec(compile(source, module.__file__, "exec"), vars(module))
    for name, old in before.items():
        new = getattr(module, name)
        if new is old or name.startswith("__"):
            continue
        _replace_code(old, new)
        for other in list(sys.modules.values()):
            if inspect.ismodule(other) and vars(other).get(name, new) is old:
                setattr(other, name, new)


def _replace_code(old, new):
    """Subclasses and tables still hold the old functions, so those get the new code as well."""
    if inspect.isclass(old) and inspect.isclass(new):
        for name, member in vars(old).items():
            if not inspect.isclass(member):
                _replace_code(member, vars(new).get(name))
    elif inspect.isfunction(old) and inspect.isfunction(new):
        if old.__code__.co_freevars == new.__code__.co_freevars:
            old.__code__ = new.__code__
            old.__defaults__ = new.__defaults__
    else:
        for wrapped in ("fget", "func", "__wrapped__"):  # properties, class methods and caches
            if inspect.isfunction(getattr(old, wrapped, None)):
                _replace_code(getattr(old, wrapped), getattr(new, wrapped, None))
