"""Every next step that depends on the face, with its wording for a script, a command and the window."""

from __future__ import annotations

from .advice import Remedy


def _everywhere(name: str, wording: str) -> Remedy:
    """A step that is the same for all faces, such as a command to run on another computer."""
    return Remedy(name, script=wording, command=wording, window=wording)


def _typed_alike(name: str, typed: str, window: str) -> Remedy:
    """What scripts and commands type alike, such as an option of an address."""
    return Remedy(name, script=typed, command=typed, window=window)


# Files
OVERWRITE = Remedy(
    "overwrite",
    script="Choose another name, or pass overwrite=True to replace it.",
    command="Choose another name, or add --force to replace it.",
    window="Choose another name, or choose this one again and agree to replace it.",
)
RECORD_INSTEAD = Remedy(
    "record_instead",
    script="Make it with tasks.record().",
    command="Make it with `tofstudio record`.",
    window="Make it with the Record button.",
)
EXPORT_INSTEAD = Remedy(
    "export_instead",
    script="For other formats, use tasks.export().",
    command="For other formats, use `tofstudio export`.",
    window="For other formats, use Export.",
)

# Other cameras' depth files
GIVE_UNIT = _typed_alike(
    "give_unit",
    typed="Add the length of one count to the file's address, such as ?unit=mm, ?unit=m or ?unit=0.25mm.",
    window="Choose the file's unit under the views.",
)
SCALE_TO_MM = Remedy(
    "scale_to_mm",
    script='Set the camera\'s registers["ImgProcConfig.Millimetres"] to 1, and take new frames.',
    command="Run `tofstudio set ADDRESS ImgProcConfig.Millimetres=1`, and take new frames.",
    window='Turn on "Scale to mm" under Settings, and take new frames.',
)
CORRECT_UNIT = _typed_alike(
    "correct_unit",
    typed="If that is wrong, add its true unit to its address, such as ?unit=mm.",
    window="If that is wrong, choose its true unit in the Unit box.",
)
GIVE_KIND = _typed_alike(
    "give_kind",
    typed="Add ?channel=z to the file's address, or ?channel=distance for the radial distance.",
    window="Choose its kind in the Depth box under the views.",
)
CHOOSE_TOPIC = _typed_alike(
    "choose_topic",
    typed="For another topic, add ?topic= and one of: {topics}.",
    window="The Topic box has the others: {topics}.",
)
FORCE_TOPIC = _typed_alike(
    "force_topic",
    typed="If {topic} is depth after all, add ?topic={topic} to the address.",
    window="Record the camera's depth topic or its cloud.",
)
OPEN_DEPTH_ONLY = _typed_alike(
    "open_depth_only",
    typed="You can open only its depth image with ?topic={topic}.",
    window='To see only its depth image, press "Open the depth image".',
)
CHOOSE_CAMERA_INFO = _typed_alike(
    "choose_camera_info",
    typed="To use one, add ?camera_info= and one of: {topics}.",
    window="To use one, choose it in the Lens box under the views.",
)

# Lenses and poses
LOAD_LENS = Remedy(
    "load_lens",
    script="Load the camera's calibration with tasks.load_lens().",
    command="Load the camera's calibration with --lens-file FILE.",
    window="Load the camera's calibration under Tools → Lens.",
)
LOAD_OR_LEARN_LENS = Remedy(
    "load_or_learn_lens",
    script="Load a lens calibration (tasks.load_lens), or learn it from the camera (tasks.LensLearning).",
    command="Load a lens calibration (--lens-file), or learn it from the camera (tofstudio lens ADDRESS "
    "--learn).",
    window="Load or learn the camera's own lens under Tools → Lens.",
)
APPROXIMATE_LENS = Remedy(
    "approximate_lens",
    script="If a rough shape is enough, call tasks.approximate_lens() first.",
    command="If a rough shape is enough, add --approximate-lens.",
    window='If a rough shape is enough, press "Use approximation" there.',
)
SCALE_LENS = Remedy(
    "scale_lens",
    script="If the pictures show the same view, you can have it scaled: pass scale=True, or add "
    "?scale_lens=yes to a depth file's address.",
    command="If the pictures show the same view, you can have it scaled: add --scale-lens, or "
    "?scale_lens=yes to a depth file's address.",
    window="If the pictures show the same view, load it under Tools → Lens, which offers to scale it.",
)
SCALE_CAMERA_INFO = _typed_alike(
    "scale_camera_info",
    typed="If it shows the same view, add ?scale_lens=yes to the address.",
    window='If it shows the same view, press "Scale the lens".',
)
USE_LENS_ONCE = Remedy(
    "use_lens_once",
    script="Leave out keep=True.",
    command="Add --lens-file FILE to the command that computes the points.",
    window="Load it again each time, under Tools → Lens.",
)
SET_POSE = Remedy(
    "set_pose",
    script="Give it one with tasks.set_pose().",
    command="Give it one with `tofstudio pose`.",
    window="Give it one under Tools → Mounting.",
)
SET_POSE_OR_UNPOSED = Remedy(
    "set_pose_or_unposed",
    script="Give it one with tasks.set_pose(), or leave out posed=True.",
    command="Give it one with `tofstudio pose`, or leave out --posed.",
    window="Give it one under Tools → Mounting, or export without the camera's pose.",
)
MOUNTED_DOWN = Remedy(
    "mounted_down",
    script='If it looks straight down at the floor, say that it is mounted so (mounted="down").',
    command="If it looks straight down at the floor, say that it is mounted so (--mounted down).",
    window="If it looks straight down at the floor, say that it is mounted so in the list above.",
)
SAY_MOUNTING = Remedy(
    "say_mounting",
    script="Aim it lower, or say how it is mounted (mounted=).",
    command="Aim it lower, or say how it is mounted (--mounted).",
    window="Aim it lower, or say how it is mounted in the list above.",
)

# Studies
GIVE_REFLECTIVITY = Remedy(
    "give_reflectivity",
    script="Pass it as target_reflectivity, such as 0.9 for white paper.",
    command="Give it with --target-reflectivity, such as 90% for white paper.",
    window="Type it as the board's reflectivity, such as 90 % for white paper.",
)

# Exports
EXPORT_COLOUR = Remedy(
    "export_colour",
    script='Export it as .png with channel="colour".',
    command="Export it as .png with --channel colour.",
    window="Export it as PNG, with colour as the Channel.",
)
STACK = Remedy(
    "stack",
    script="Pass stack=True to join many.",
    command="Add --stack to join many.",
    window="Export the stack of profiles to join many.",
)
NO_STACK = Remedy(
    "no_stack",
    script="Leave out stack=True.",
    command="Leave out --stack.",
    window="Export single frames.",
)
STACK_AND_SPACING = Remedy(
    "stack_and_spacing",
    script="Pass stack=True, and either speed_mm_s or mm_per_count.",
    command="Give --stack, and either --speed or --mm-per-count.",
    window="Export the stack, with one of the two.",
)
GIVE_SPACING = Remedy(
    "give_spacing",
    script="Pass speed_mm_s or mm_per_count.",
    command="Give --speed or --mm-per-count.",
    window="Set the speed, or the travel per count, under Travel in the stack's view.",
)
GIVE_SPEED = Remedy(
    "give_speed",
    script="Space the profiles with speed_mm_s.",
    command="Space the profiles with --speed.",
    window="Space the profiles by a speed, in the stack's view.",
)
CHOOSE_PART = Remedy(
    "choose_part",
    script="Choose a part with start= and frames=.",
    command="Choose a part with --start and --frames.",
    window="Export fewer frames.",
)

# Devices
CONFIRM = Remedy(
    "confirm",
    script="Pass yes=True to go ahead.",
    command="Add --yes to go ahead.",
    window="Try again, and agree when you are asked.",
)
LIST_REGISTERS = Remedy(
    "list_registers",
    script="`device.registers.map` lists them all.",
    command="`tofstudio registers` lists them all.",
    window="The Registers panel lists them all.",
)
TAKE_NEWEST = Remedy(
    "take_newest",
    script="Use frames(newest=True) if only the present matters, or record first and read the recording.",
    command="Record first, and use the recording.",
    window="Record first, and open the recording.",
)
DIAGNOSE = Remedy(
    "diagnose",
    script='To find the cause, call tasks.diagnose("{host}").',
    command="To find the cause, run `tofstudio doctor {host}`.",
    window="To find the cause, open Device → Connection doctor.",
)
DIAGNOSE_NETWORK = Remedy(
    "diagnose_network",
    script="tasks.diagnose() examines this computer's networks.",
    command="`tofstudio doctor` examines this computer's networks.",
    window="Device → Connection doctor examines this computer's networks.",
)
DISCOVER = Remedy(
    "discover",
    script="tasks.discover() looks for cameras.",
    command="`tofstudio discover` looks for cameras.",
    window="The start page looks for cameras.",
)
FLASH = Remedy(
    "flash",
    script="Restart it, or give it firmware with tasks.Flash.",
    command="Restart it, or give it firmware with `tofstudio flash`.",
    window="Restart it, or give it firmware under Device → Update firmware.",
)
CORRECT_NETWORK = Remedy(
    "correct_network",
    script="Correct them first with tasks.NetworkChange.",
    command="Correct them first with `tofstudio network {address}`.",
    window="Correct them first under Device → Network settings.",
)
GIVE_CONTROL_PORT = Remedy(
    "give_control_port",
    script="Give it one first with tasks.NetworkChange, such as {port}.",
    command="Give it one first: tofstudio network {address} --control-port {port}",
    window="Give it one first under Device → Network settings, such as {port}.",
)
RESTORE_STREAM = Remedy(
    "restore_stream",
    script="To undo it, send the stream to {host}:{port} with tasks.NetworkChange.",
    command="To undo it, run `tofstudio network {address} --stream-ip {host} --stream-port {port}`.",
    window="To undo it, send the stream to {host}:{port} under Device → Network settings.",
)
SAVE_AND_RESET_ACTION = Remedy(
    "save_and_reset_action",
    script='For that, call device.do("{action}").',
    command="For that, run `tofstudio do {address} {action}`.",
    window='For that, press "{label}" under Settings → Save and reset.',
)
CHOOSE_SENDER = _typed_alike(
    "choose_sender",
    typed="To hear another, add {options} to the address.",
    window="You can show another instead: {senders}.",
)

# Simulators and servers
SIMULATOR_HOST = Remedy(
    "simulator_host",
    script="Stream to 127.0.0.1, or pass host=.",
    command="Stream to 127.0.0.1, or give --host.",
    window="Stream to 127.0.0.1.",
)
EXPORT_SCENE = Remedy(
    "export_scene",
    script="tasks.export() makes such an .npz file.",
    command="`tofstudio export ADDRESS FILE.npz` makes such a file.",
    window="Export makes such an .npz file.",
)
SERVE_SIMULATOR = Remedy(
    "serve_simulator",
    script='To keep another simulator running, use tasks.serve("sim://MODEL").',
    command="To keep another simulator running, use `tofstudio serve sim://MODEL`.",
    window="",
)
SERVE_THERMAL = _everywhere(
    "serve_thermal",
    "Run `tofstudio serve thermal://` on the module's board, and open the address that it prints.",
)
FIND_VIDEO_NODE = _typed_alike(
    "find_video_node",
    typed="Open thermal:// without i2c to have the node found, or name it, as in thermal:///dev/video0?i2c=1.",
    window="Close this tab, and connect to thermal:// with nothing after it, which looks for the node.",
)
USE_SERVED_ADDRESS = _typed_alike(
    "use_served_address",
    typed="Give the whole address that `tofstudio serve` printed, as remote://HOST:PORT?token=….",
    window="Paste the whole address that the server printed when it started.",
)
KEEP_TOKEN = _typed_alike(
    "keep_token",
    typed="Without --token-file, each start of the server has a new token.",
    window="If the server was started again, it may have a new address, which it printed then.",
)
CHECK_SERVER = _typed_alike(
    "check_server",
    typed="Check that `tofstudio serve` runs there. Without its --host, it is reached only through `ssh -L`.",
    window="Check that the server runs there, and that it is open to other computers or reached through SSH.",
)
SERVE_WRITABLE = _typed_alike(
    "serve_writable",
    typed="Start the server without --read-only.",
    window="Have the server started again, with changes allowed.",
)

# Tuning
TUNE_INSTEAD = Remedy(
    "tune_instead",
    script="To find the exposure for the scene as it is, use tasks.Tune.",
    command="To find the exposure for the scene as it is, run `tofstudio tune`.",
    window="To find the exposure for the scene as it is, use Tools → Tune.",
)
