"""Makes Python import a worktree's own code where an editable install names another checkout of the repository.

drover puts this folder on PYTHONPATH for gates and agents. DROVER_WORKTREE is the worktree that the process belongs to,
and DROVER_GIT_FOLDER is the git folder that all checkouts share.
"""
import os
import sys


def _redirect(git_folder, worktree):
    import importlib.machinery
    import importlib.util

    def checkout_of(folder):
        dot_git = os.path.join(folder, ".git")
        if os.path.isfile(dot_git):
            with open(dot_git, "rb") as link:
                target = os.path.realpath(os.path.join(folder, os.fsdecode(link.read()).partition(" ")[2].strip()))
            if target == git_folder or os.path.dirname(target) == os.path.join(git_folder, "worktrees"):
                return folder
        elif dot_git == git_folder:
            return folder
        return None if folder == os.path.dirname(folder) else checkout_of(os.path.dirname(folder))

    def moved(path):
        """The worktree's counterpart of a path in another checkout. Other paths stay."""
        real = os.path.realpath(path)
        checkout = checkout_of(real) if os.path.isabs(path) and "-packages" not in real else None
        # Python itself may be installed in a checkout.
        is_python = sys.base_prefix.startswith(str(checkout)) and real.startswith(sys.base_prefix)
        if checkout in (None, worktree) or is_python:
            return path

        inner = real[len(checkout) + 1:]
        # A hidden folder holds tools or installed packages, not the project's code.
        return path if inner.startswith(".") else os.path.normpath(os.path.join(worktree, inner))

    class Redirected:
        """Wraps an import hook, such as the one that setuptools or hatch installs for an editable package."""

        def __init__(self, finder):
            self._finder = finder

        def __getattr__(self, name):
            return getattr(self._finder, name)

        def find_spec(self, name, path=None, target=None):
            spec = self._finder.find_spec(name, path, target)
            if spec is None or not spec.has_location or moved(spec.origin) == spec.origin:
                return spec
            if not os.path.exists(moved(spec.origin)):
                return None
            return importlib.util.spec_from_file_location(name, moved(spec.origin))

    sys.path[:] = [moved(path) for path in sys.path]
    standard = (importlib.machinery.BuiltinImporter, importlib.machinery.FrozenImporter, importlib.machinery.PathFinder)
    for index, finder in enumerate(sys.meta_path):
        is_setuptools_shim = "distutils" in getattr(finder, "__module__", "")
        if finder not in standard and hasattr(finder, "find_spec") and not is_setuptools_shim:
            sys.meta_path[index] = Redirected(finder)

    # setuptools keeps the folders of namespace packages in tables of its own.
    for name, module in list(sys.modules.items()):
        if name.startswith("__editable__"):
            for package, folder in getattr(module, "MAPPING", {}).items():
                module.MAPPING[package] = moved(folder)
            for folders in getattr(module, "NAMESPACES", {}).values():
                folders[:] = [moved(folder) for folder in folders]


def _run_hidden_sitecustomize():
    """This file hides any other sitecustomize, which must still run."""
    import importlib.machinery

    others = [path for path in sys.path if path != os.path.dirname(__file__)]
    spec = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
    if spec is not None and spec.loader is not None:
        exec(spec.loader.get_code("sitecustomize"), {"__name__": "sitecustomize", "__file__": spec.origin})


if sys.version_info >= (3, 6) and "DROVER_WORKTREE" in os.environ:
    _redirect(os.environ["DROVER_GIT_FOLDER"], os.environ["DROVER_WORKTREE"])
    if __name__ == "sitecustomize":
        _run_hidden_sitecustomize()
