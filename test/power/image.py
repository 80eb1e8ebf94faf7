"""The guest's files.  Its programs are the host's, each at the same path."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from soak.node import Failure, run


def output(*command: object) -> str:
    return subprocess.check_output([str(word) for word in command], text=True).strip()


def program(name: str) -> Path:
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    if path is None:
        raise Failure(f"there is no program {name}")
    return Path(path)


def make_initramfs(archive: Path, kernel: Path) -> None:
    root = archive.with_suffix(".tree")

    def add(file: Path, path: Path | str) -> None:
        copy = root / Path(path).relative_to("/")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, copy)

    binaries = [*map(program, ["ndctl", "mkfs.ext4", "setpriv", "postgres"]),
                Path(output("pg_config", "--pkglibdir"), "dash.so")]
    libraries = re.findall(r"(/\S+) \(0x", output("ldd", program("busybox"), *binaries))
    time_zones = Path(output("pg_config", "--sharedir"), "timezonesets", "Default")
    for file in {*binaries, *map(Path, libraries), time_zones, Path("/etc/mke2fs.conf")}:
        add(file, file)
    add(program("busybox"), "/bin/busybox")
    add(Path(__file__).with_name("init.sh"), "/init")

    version = output("grep", "-aoPm1", r"vermagic=\K\S+", next(kernel.glob("modules/*")))
    shutil.copytree(kernel / "modules", root / "lib/modules" / version)
    (root / "etc/passwd").write_text(f"postgres:x:{os.getuid()}:{os.getgid()}::/:/bin/sh\n")
    run("sh", "-c", 'cd "$0" && find . | cpio --quiet -o -H newc >"$1"', root, archive)


def make_disk(image: Path, contents: Path) -> None:
    run(program("mkfs.ext4"), "-q", "-b", 4096, "-E", "lazy_itable_init=0", "-d", contents,
        image, "512M")
