"""A computer with two interfaces, and simulated cameras behind them, each in a network namespace.

eth0 is the cameras' interface. eth1 leads to an office, and has the default route.
"""

import io
import json
import multiprocessing
import shlex
import subprocess
import traceback
from contextlib import redirect_stderr, redirect_stdout

from support.forked import fork
from support.netns import Network

TEN_PERCENT_LOSS = (
    "table inet lossy { chain in { type filter hook input priority 0; numgen random mod 10 0 drop; }; }"
)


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

    def cli(self, *arguments, status=0, first="pass"):
        """The real command in a new process on the host, with shorter waits. `first` is Python to run before."""
        program = Remote(self.host)
        program(first)
        result = subprocess.CompletedProcess(arguments, *program(f"command({list(map(str, arguments))})"))
        program.kill()
        assert "Traceback" not in result.stderr, result.stderr
        assert status in (None, result.returncode), result.stdout + result.stderr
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


class Remote:
    """A process in a namespace. Call it with Python to run there, and an expression's value comes back."""

    def __init__(self, space):
        self.space, (self._pipe, theirs) = space, multiprocessing.Pipe()
        self._process = fork(_serve, theirs, beside=space.pid)
        theirs.close()
        space.at_close.append(self.kill)

    def __call__(self, code):
        self._pipe.send(code)
        failure, value = self._pipe.recv()
        assert not failure, f"{code}\n{failure}"
        return json.loads(value)

    def kill(self):
        self._process.kill()
        self._process.join()
        self._pipe.close()


class RemoteCamera(Remote):
    """The Python runs beside its simulator, `sim`."""

    def __init__(self, space, model, ip, seed=0):
        super().__init__(space)
        self(f"sim = simulate({model!r}, {ip!r}, {seed})")
        self.serial = str(self("sim.registers['SerialNumber']"))

    def set(self, **values):
        for name, raw in values.items():
            self(f"sim.registers[{name.replace('_', '.')!r}] = {int(raw)}")

    def await_state(self, state):
        self(f"wait_until(lambda: sim.state == {state!r})")


def _serve(pipe):
    from support.waiting import wait_until

    _shorten_waits()
    names = {"command": _command, "simulate": _simulate, "wait_until": wait_until}
    while True:
        code = pipe.recv()
        try:
            compiled = compile(code, "test", "eval")
        except SyntaxError:
            compiled = compile(code, "test", "exec")
        try:
            pipe.send(("", json.dumps(eval(compiled, names))))
        except Exception:
            pipe.send((traceback.format_exc(), None))


def _simulate(model, ip, seed):
    from tofstudio.devices.tof.simulator.simulator import Simulator

    def readdress(ip, mask, gateway):
        lines = ["address flush dev eth0", f"address add {ip}/{mask} broadcast + dev eth0"]
        lines += [f"route replace default via {gateway}"] * (gateway != "0.0.0.0")
        subprocess.run(["ip", "-batch", "-"], input="\n".join(lines), text=True, check=True)

    port = 10003 if ip == "127.0.0.1" else None  # the TIM's own, as `simulate` takes it
    return Simulator(model, host=ip, port=port, seed=seed, scene="wall", boot_s=0.1, readdress=readdress)


def _command(arguments):
    from tofstudio.app.cli.dispatch import main

    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        return main(arguments), out.getvalue(), err.getvalue()


def _shorten_waits():
    from tofstudio.devices.tof.control.tcp import TcpLink
    from tofstudio.devices.tof.control.udp import UdpLink
    from tofstudio.devices.tof.service import discovery, following, network
    from tofstudio.devices.tof.service.doctor import examine
    from tofstudio.devices.tof.service.firmware import updater
    from tofstudio.tasks import doctor

    quick = following.Timing(chunk_gap_s=0, reply_s=30, poll_s=0.2, write_s=30, resend_s=0.1, boot_s=30)
    UdpLink.timeout_s, UdpLink.tries, TcpLink.timeout_s = 0.12, 12, 0.7
    examine.LISTEN_S, discovery.ROUND_S, doctor.FIRST_FRAME_S = 0.6, 0.08, 0.5
    network.Timing = updater.Timing = lambda: quick
