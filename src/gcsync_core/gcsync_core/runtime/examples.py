"""The example scenarios, which every program takes by name."""

from importlib.util import find_spec
from pathlib import Path


def examples() -> dict[str, Path]:
    """The path of each example scenario, by name.

    They are data of gcsync_bringup, so a robot without that package has none.
    """
    package = find_spec("gcsync_bringup")
    if package is None or package.origin is None:
        return {}
    folder = Path(package.origin).with_name("examples")
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_scenario(name: str) -> Path:
    """The file of this name or, if there is none, the example."""
    if name in examples() and not Path(name).is_file():
        return examples()[name]
    return Path(name)
