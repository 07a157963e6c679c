"""The earlier name of the program's view on a tree."""

from .on_tree import TreeForm

TracedForm = TreeForm
