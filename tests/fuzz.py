"""Feeds the readers of our own with damaged files, under a cap on time and memory.

    python tests/fuzz.py [FILES_PER_FORMAT [FIRST_SEED]]

Each file must be read, or refused by an `InputError` with a clean message. The status is 1 if not.
"""

import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

from cdg_fenicsx.errors import InputError
from cdg_fenicsx.read.mesh_file import read_triangles

from support.spellings import WRITERS
from support.spellings.sample import random_sample

FORMATS = ["abaqus", "nastran", "unv", "med", "vtu", "xdmf"]
SECONDS = 5  # of processor time for each file
MEMORY = 2**30  # bytes beyond those in use at the start
WORDS = [
    *b"0 -1 1e308 1e49 1e-320 nan inf 1.-3 1_0 4611686018427387903 99999999999999999999".split(),
    *b", ,,, * ** + = $ ' \" . .. / \\ \0 \xff\xfe \xc2\xb2 \xd9\xa3 generate ENDDATA".split(),
    b"",
    b"\n",
    b"9" * 5000,
    b"\n*Include, input=plate.inp\n",
    b"\nINCLUDE 'plate.bdf'\n",
    b"\n*Nset, nset=set9, generate\n1, 999999999999\n",
    b"\n*Nset, nset=set9, elset=set7\n",
    b"\n*Elset, elset=set7\nset7, set7, set8, Slab-1.set7, Slab-1.3\n",
    b"\n*Instance, name=again, part=Slab\n*End Instance\n",
    b"\nCORD2R,1,1\n",
    b"\n    -1\n",
]
UNCLEAN = re.compile(r"Error\b|Traceback|Exception|Errno|invalid literal|could not convert|0x\w{8}")


class OvertimeError(BaseException):
    """Passes through a reader's own handlers."""


def damage(raw, rng):
    """Change a byte, a word or a line, or cut the file short."""
    spot, lines = rng.randrange(len(raw) + 1), raw.splitlines(keepends=True) or [b""]
    words = list(re.finditer(rb"[\w.+-]+", raw))
    match rng.randrange(8):
        case 0:
            return raw[:spot]
        case 1:
            return raw[:spot] + rng.choice(WORDS) + raw[spot:]
        case 2 | 3 if words:
            word = rng.choice(words)
            new = rng.choice([rng.choice(WORDS), rng.choice(words)[0]])
            return raw[: word.start()] + new.ljust(len(word[0])) + raw[word.end() :]
        case 4:
            lines.insert(rng.randrange(len(lines)), rng.choice(lines))
        case 5:
            del lines[rng.randrange(len(lines))]
        case _:
            return raw[:spot] + rng.randbytes(1) + raw[spot + 1 :]
    return b"".join(lines)


def outcome(kind, seed):
    """Return "read" or "refused" for one damaged file. Anything else raises."""
    rng = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        path = WRITERS[kind](random_sample(rng), rng, Path(folder))
        files = sorted(file for file in Path(folder).rglob("*") if file.is_file())
        for file in rng.choices(files, k=rng.choice([1, 1, 2, 4])):
            file.write_bytes(damage(file.read_bytes(), rng))
        try:
            with warnings.catch_warnings(action="error"):
                read_triangles(path)
        except InputError as error:
            message = str(error)
            assert folder in message, message
            assert tempfile.gettempdir() + "/tmp" not in message.replace(folder, ""), message
            assert not UNCLEAN.search(message), message
            assert len(message) < 1000, message
            return "refused"
    return "read"


def main(count=2000, first=0):
    def stop(*_):
        raise OvertimeError

    outcome("med", 0)  # loads the libraries
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + MEMORY,) * 2)
    signal.signal(signal.SIGPROF, stop)
    faults = 0
    for kind in FORMATS:
        tally = Counter()
        for seed in range(first, first + count):
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            # Compiled code that never returns is stopped by the system.
            spent = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
            hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
            resource.setrlimit(resource.RLIMIT_CPU, (int(spent) + 3 * SECONDS, hard))
            try:
                tally[outcome(kind, seed)] += 1
            except (Exception, OvertimeError):
                tally["faults"] += 1
                print(f"{kind}, seed {seed}:\n{traceback.format_exc(-2)[-1000:]}")
        signal.setitimer(signal.ITIMER_PROF, 0)
        print(f"{kind}: {tally['read']} read, {tally['refused']} refused, {tally['faults']} faults")
        faults += tally["faults"]
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
