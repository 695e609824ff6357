"""Build hook: put gcsync_msgs, generated with rosidl, and the examples in the wheel."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def forget_foreign_includes(prefix: Path) -> None:
    """Empty the include folders that the ROS wheels inherited from the machine that built them."""
    for path in prefix.glob("share/*/cmake/export_*generator_pyExport.cmake"):
        text = re.sub(r'(INTERFACE_INCLUDE_DIRECTORIES )"/[^"]*"', r'\1""', path.read_text())
        path.unlink()  # It may be a hard link into an installer's cache.
        path.write_text(text)


def build_messages(source: Path, prefix: Path, work: Path) -> Path:
    """Build the interfaces against the ROS wheels in `prefix`. Return where they were installed."""
    forget_foreign_includes(prefix)
    environment = {
        **os.environ,
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}",
    }
    configure = [
        *("-S", str(source), "-B", str(work / "build"), "-G", "Ninja"),
        "-DBUILD_TESTING=OFF",
        "-DCMAKE_BUILD_TYPE=Release",
        f"-DCMAKE_INSTALL_PREFIX={work / 'install'}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    for arguments in (configure, ["--build", str(work / "build"), "--target", "install"]):
        subprocess.run(["cmake", *arguments], env=environment, check=True)
    return work / "install"


class MessagesHook(BuildHookInterface):
    work: Path | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            # Hatchling drops pyproject.toml's forced files once a hook names editable ones.
            build_data["force_include_editable"].update(self.build_config.force_include)
        else:
            # In the checkout this is a link to config/, which a source archive does not keep.
            for path in Path(self.root, "config").glob("*.yaml"):
                build_data["force_include"][str(path)] = f"gcsync_bringup/examples/{path.name}"
        ament = importlib.util.find_spec("ament_package")
        if ament is None or ament.origin is None or not shutil.which(os.environ.get("CXX", "c++")):
            self.app.display_warning("No ROS 2 wheels or no C++ compiler: skipping gcsync_msgs.")
            return
        # An isolated build keeps its wheels outside sys.prefix.
        prefix = Path(ament.origin).parents[4]
        self.work = Path(tempfile.mkdtemp(prefix="gcsync_msgs"))
        installed = build_messages(Path(self.root, "src", "gcsync_msgs"), prefix, self.work)

        package = next(installed.glob("**/*-packages/gcsync_msgs"))
        include = "force_include_editable" if version == "editable" else "force_include"
        for path in package.rglob("*"):
            if path.suffix in (".py", ".so"):
                build_data[include][str(path)] = str(path.relative_to(package.parent))
        for pattern in (
            "lib/*.so",
            "share/gcsync_msgs/msg/*",
            "share/ament_index/resource_index/packages/*",
            "share/ament_index/resource_index/rosidl_interfaces/*",
        ):
            for path in installed.glob(pattern):
                build_data["shared_data"][str(path)] = str(path.relative_to(installed))
        build_data["pure_python"] = False
        build_data["infer_tag"] = True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self.work is not None:
            shutil.rmtree(self.work)
