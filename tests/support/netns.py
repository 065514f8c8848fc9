"""Network namespaces joined by virtual cables. The machine's own interfaces and routes are never touched.

with Network() as network:  # skips the test where namespaces may not be made
    host, camera = network.namespace("host"), network.namespace("camera")
    network.cable(host, "eth0", "192.168.0.1/24", camera, "eth0", "192.168.0.10/24")
    camera.start_python(SERVER).stdout.readline()
    print(host.python(CLIENT).stdout)
"""

import os
import shutil
import subprocess
import sys
import textwrap
from contextlib import contextmanager

import pytest

from support.forked import environment, run_python, start_python


def require(*programs):
    for program in programs:
        if shutil.which(program, path=environment()["PATH"]) is None:
            pytest.skip(f"needs the program {program}")


class Namespace:
    """It has no name in the system, so none can clash. It lasts as long as a process that waits for us."""

    def __init__(self, name):
        self.name = name
        self._processes = []
        self.at_close = []
        self._holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo ready; exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        if self._holder.stdout.readline() != "ready\n":
            pytest.skip(f"may not make network namespaces: {self._holder.communicate()[1].strip()}")
        self.pid = self._holder.pid
        assert os.readlink(f"/proc/{self.pid}/ns/net") != os.readlink("/proc/self/ns/net")
        self.ip("link set lo up")

    def command(self, *arguments):
        """The command line that runs `arguments` inside."""
        return ["nsenter", f"--net=/proc/{self.pid}/ns/net", "--", *map(str, arguments)]

    def run(self, *arguments, status=0, timeout=120, **options):
        """Runs a command to its end, and checks its exit status unless that is None."""
        if "input" not in options:
            options.setdefault("stdin", subprocess.DEVNULL)
        result = subprocess.run(
            self.command(*arguments),
            capture_output=True,
            encoding="utf-8",
            timeout=timeout,
            env=environment(),
            **options,
        )
        assert status in (None, result.returncode), result.stdout + result.stderr
        return result

    def start(self, *arguments, **options):
        """A process with text pipes for stdin and stdout, which ends with the namespace."""
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"} | options
        self._processes.append(subprocess.Popen(self.command(*arguments), env=environment(), **options))
        return self._processes[-1]

    def python(self, code, *arguments, **options):
        return self.run(sys.executable, "-c", textwrap.dedent(code), *arguments, **options)

    def forked_python(self, code, *arguments):
        """Like `python`, without the cost of a new interpreter."""
        return run_python(code, *arguments, beside=self.pid)

    def start_python(self, code, *arguments):
        self._processes.append(start_python(code, *arguments, beside=self.pid))
        return self._processes[-1]

    def cli(self, *arguments, **options):
        result = self.run(sys.executable, "-m", "tofstudio", *arguments, **options)
        assert "Traceback" not in result.stderr, result.stderr
        return result

    def ip(self, arguments):
        return self.run("ip", *arguments.split())

    def macvlan(self, parent, name):
        """A second adapter on the cable of `parent`."""
        made = self.run(
            *f"ip link add link {parent} name {name} up type macvlan mode bridge".split(), status=None
        )
        if made.returncode:
            pytest.skip(f"this kernel lacks macvlan: {made.stderr.strip()}")

    def nft(self, rules):
        require("nft")
        result = self.run("nft", "-f", "-", input=textwrap.dedent(rules), status=None)
        if "not supported" in result.stderr:
            pytest.skip(f"this kernel lacks nftables: {result.stderr.strip()}")
        assert result.returncode == 0, result.stderr

    @contextmanager
    def unplugged(self, interface):
        self.ip(f"link set {interface} down")
        yield
        self.ip(f"link set {interface} up")

    def close(self):
        for end in self.at_close:
            end()
        for process in (*self._processes, self._holder):
            process.kill()
            with process:  # closes its pipes, and waits
                pass


class Network:
    def __init__(self):
        if sys.platform != "linux":
            pytest.skip("network namespaces need Linux")
        require("unshare", "nsenter", "ip")
        self._namespaces = []

    def namespace(self, name):
        self._namespaces.append(Namespace(name))
        return self._namespaces[-1]

    def cable(self, one, one_name, one_address, other, other_name, other_address):
        """A veth pair. Each end has a name, and an address such as "192.168.0.1/24" or None."""
        made = one.run(
            *f"ip link add {one_name} type veth peer name {other_name} netns {other.pid}".split(), status=None
        )
        if "Unknown device type" in made.stderr or "not supported" in made.stderr:
            pytest.skip(f"this kernel lacks veth: {made.stderr.strip()}")
        assert made.returncode == 0, made.stderr
        for namespace, name, address in ((one, one_name, one_address), (other, other_name, other_address)):
            if address:
                namespace.ip(f"address add {address} broadcast + dev {name}")
            namespace.ip(f"link set {name} up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for namespace in self._namespaces:
            namespace.close()
