"""The questions that a ToF camera is asked, in their order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...kit.survey import FrameSource, Question, Surveyor
from ..camera import Camera
from ..models import model_of
from ..traffic import encode_pcap
from .pictures import PHASES, PictureQuestions
from .requests import RequestQuestions
from .stream import StreamQuestions
from .trial import Trial, Wiretap

_FORMAT = "It switches ImageDataFormat through the formats that the register map lists."
_EXPOSURE = "It shortens IntegrationTime."


class CameraSurveyor(Surveyor):
    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._wiretap = Wiretap(camera)

    @contextmanager
    def capturing(self) -> Iterator[Callable[[], bytes]]:
        with self._wiretap.on_requests() as packets:
            yield lambda: encode_pcap(sorted(packets, key=lambda packet: packet.time_ns))

    def first_questions(self) -> list[Question]:
        assumption = "A read of several registers gives what they give one by one."
        return [Question("long-reads", assumption, RequestQuestions(self._camera).long_reads)]

    def questions(self, frames: FrameSource) -> list[Question]:
        camera, known = self._camera, self._camera.registers.map
        trial = Trial(camera, frames, self._wiretap)
        requests, stream, pictures = RequestQuestions(camera), StreamQuestions(trial), PictureQuestions(trial)
        questions = [
            Question("read-across", "A read across the unlisted 0x0002 is answered.", requests.read_across),
            Question("lens-table", "Command 121 gives the camera's lens table.", requests.lens_table),
            Question(
                "new-destination",
                "A new stream destination brings packets within 3 s, without a save and a restart.",
                stream.new_destination,
                "It sends the stream to another port of this computer.",
            ),
            Question("frame-counter", "FrameCounter moves with the counter in the frames.", stream.counter),
            Question("resend", "A packet that is asked for again is sent again.", stream.resend),
            Question("formats", "Each listed format brings frames that decode.", pictures.formats, _FORMAT),
            Question("test-pattern", "The test pattern is as the manuals say.", pictures.pattern, _FORMAT),
            Question("point-length", "A point is as far away as its distance.", pictures.lengths, _FORMAT),
            Question(
                "point-direction",
                "The camera makes its points from its own lens table.",
                lambda: pictures.directions(requests.table),
                _FORMAT,
            ),
            Question(
                "invalid-points",
                "An invalid pixel has a code in z, and 0 in x and y.",
                pictures.invalid_points,
                _EXPOSURE,
            ),
            Question("distance-codes", "No distance has one of the codes 2 to 9.", pictures.codes, _FORMAT),
            Question("unsigned-phases", "Phases are unsigned numbers.", pictures.phases, _FORMAT),
            Question("exposure", "Frames tell a new integration time.", stream.exposure, _EXPOSURE),
            Question(
                "sequence-byte",
                "Header byte 0x2A gives a frame's place in its burst.",
                stream.sequence_byte,
                "It takes bursts of two frames, which together are shorter than one frame is now.",
            ),
            Question(
                "packet-checksum",
                "A packet's checksum is computed as we compute it.",
                stream.checksum,
                "It turns the packets' checksum on.",
            ),
            Question(
                "trigger",
                "A software trigger brings a frame while video mode is off.",
                stream.trigger,
                "It stops video mode, and triggers once.",
            ),
        ]
        applies = {
            "read-across": not model_of(camera.identity.device_type).single_registers,
            "unsigned-phases": PHASES in known.find("ImageDataFormat").choices,
            "sequence-byte": "NofSequ" in known,
            "packet-checksum": "Eth0Config.IgnoreCrc" in known,
        }
        return [question for question in questions if applies.get(question.key, True)]
