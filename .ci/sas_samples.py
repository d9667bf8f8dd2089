"""Put real SAS files from an old source distribution of pandas into a folder: FOLDER.

They are not ours to ship. If the package index cannot be reached, the folder is not made.
"""

import hashlib
import io
import re
import subprocess
import sys
import tarfile
from pathlib import Path
from urllib.parse import urljoin
from urllib.request import urlopen

ARCHIVE = "pandas-0.22.0.tar.gz"
SHA256 = "44a94091dd71f05922eec661638ec1a35f26d573c119aa2fad964f10a2880e6c"


def index_url() -> str:
    """pip would build the archive to download it, so it is only asked where it looks."""
    command = [sys.executable, "-m", "pip", "download", "--help"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return re.search(r"Index\(default(.+?)\)", "".join(text.split()))[1].rstrip("/")


def download() -> bytes:
    page = f"{index_url()}/pandas/"
    links = urlopen(page, timeout=120).read().decode()
    if not (link := re.search(rf'href="([^"#]*{re.escape(ARCHIVE)})', links)):
        raise OSError(f"the index does not list {ARCHIVE}")
    return urlopen(urljoin(page, link[1]), timeout=120).read()


def main(folder: Path) -> None:
    try:
        content = download()
    except (OSError, ValueError) as error:
        print(f"Skipped: the real SAS files could not be fetched ({error}).")
        return
    if hashlib.sha256(content).hexdigest() != SHA256:
        sys.exit(f"{ARCHIVE} has another checksum than expected.")
    folder.mkdir()
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        for member in archive:
            if member.isfile() and "/tests/io/sas/data/" in member.name:
                (folder / Path(member.name).name).write_bytes(archive.extractfile(member).read())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
