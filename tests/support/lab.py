"""A computer with two interfaces, and simulated cameras behind them, each in a network namespace.

eth0 is the cameras' interface. eth1 leads to an office, and has the default route.
"""

import json
import shlex
import subprocess
import sys

from support.netns import Network

TEN_PERCENT_LOSS = (
    "table inet lossy { chain in { type filter hook input priority 0; numgen random mod 10 0 drop; }; }"
)
_CAMERA = "from support.lab import serve; serve()"
_HASTY = "from support.lab import hasty_main; hasty_main()"


class Lab(Network):
    def __init__(self):
        super().__init__()
        self.host = self.namespace("host")

    def namespace(self, name):
        space = super().namespace(name)
        for which in ("all", "default"):  # distributions differ, and a new namespace inherits it
            space.run("sh", "-c", f"echo 0 > /proc/sys/net/ipv4/conf/{which}/rp_filter")
        return space

    def camera(self, model, ip="192.168.0.10", *, ours="192.168.0.1/24", interface="eth0", seed=0):
        space = self.namespace(model)
        self.cable(self.host, interface, ours, space, "eth0", f"{ip}/24")
        return RemoteCamera(space, model, ip, seed)

    def office(self, ours="10.9.0.1/24", gateway="10.9.0.254"):
        space = self.namespace("office")
        self.cable(self.host, "eth1", ours, space, "eth0", f"{gateway}/24")
        self.host.ip(f"route add default via {gateway} dev eth1")
        return space

    def cli(self, *arguments, boot_s=30, **options):
        """The real command on the host, with shorter waits for a camera."""
        result = self.host.python(_HASTY, boot_s, *arguments, **options)
        assert "Traceback" not in result.stderr, result.stderr
        return result

    def json(self, *arguments, **options):
        return json.loads(self.cli(*arguments, "--json", **options).stdout)

    def examine(self, *arguments):
        """The findings by key. The exit status must agree with them."""
        result = self.cli("doctor", *arguments, "--json", status=None)
        findings = {each["key"]: each for each in json.loads(result.stdout)}
        assert result.returncode == any(each["level"] == "fault" for each in findings.values())
        return findings

    def obey(self, command):
        """Runs on the host what a user was told to run."""
        words = shlex.split(command)
        assert words[0] == "sudo" and words[1] in ("ip", "nft"), command
        self.host.run(*words[1:])


class RemoteCamera:
    """Call it with Python to run beside its simulator, `sim`. An expression's value comes back."""

    def __init__(self, space, model, ip, seed=0):
        self.space = space
        self._process = space.start_python(_CAMERA, model, ip, seed)
        self.serial = str(self("sim.registers['SerialNumber']"))

    def __call__(self, code):
        print(json.dumps(code), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def set(self, **values):
        for name, raw in values.items():
            self(f"sim.registers[{name.replace('_', '.')!r}] = {int(raw)}")

    def await_state(self, state):
        self(f"wait_until(lambda: sim.state == {state!r})")


def serve():
    from support.waiting import wait_until
    from tofstudio.devices.tof.simulator import Simulator

    def readdress(ip, mask, gateway):
        lines = ["address flush dev eth0", f"address add {ip}/{mask} broadcast + dev eth0"]
        lines += [f"route replace default via {gateway}"] * (gateway != "0.0.0.0")
        subprocess.run(["ip", "-batch", "-"], input="\n".join(lines), text=True, check=True)

    model, ip, seed = sys.argv[1:]
    with Simulator(model, host=ip, seed=int(seed), scene="wall", boot_s=0.1, readdress=readdress) as sim:
        names = {"sim": sim, "wait_until": wait_until}
        for code in map(json.loads, sys.stdin):
            try:
                compiled = compile(code, "test", "eval")
            except SyntaxError:
                compiled = compile(code, "test", "exec")
            print(json.dumps(eval(compiled, names)), flush=True)


def hasty_main():
    from tofstudio.app.cli.dispatch import main
    from tofstudio.devices.tof.control.udp import UdpLink
    from tofstudio.devices.tof.service import discovery, following, network
    from tofstudio.devices.tof.service.doctor import examine
    from tofstudio.devices.tof.service.firmware import updater

    boot_s = float(sys.argv[1])
    quick = following.Timing(
        chunk_gap_s=0, reply_s=boot_s, poll_s=0.2, write_s=boot_s, resend_s=0.1, boot_s=boot_s
    )
    UdpLink.timeout_s, UdpLink.tries = 0.2, 12
    examine.LISTEN_S, discovery.ROUND_S = 0.6, 0.15
    network.Timing = updater.Timing = lambda: quick
    sys.exit(main(sys.argv[2:]))
