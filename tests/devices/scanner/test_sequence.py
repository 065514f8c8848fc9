from tofstudio.devices.scanner.framing import FieldCounter


def run(*fields, triggered=False):
    """Each field is its counter and the host's time in ms."""
    sequence = FieldCounter()
    kept = [counter for counter, ms in fields if sequence.accept(counter, ms * 1000, triggered=triggered)]
    return kept, sequence


def test_counter_wraps_after_253_without_a_loss():
    kept, sequence = run((252, 0), (253, 10), (0, 20), (1, 30))
    assert (kept, sequence.lost, sequence.time_us) == ([252, 253, 0, 1], 0, 40_000)


def test_gap_counts_as_lost_and_takes_its_time():
    _, sequence = run((250, 0), (3, 70))
    assert (sequence.lost, sequence.time_us) == (6, 80_000)


def test_loss_that_ends_on_zero_is_no_sync_pulse():
    kept, sequence = run((244, 0), (0, 100))
    assert (kept, sequence.lost, sequence.stale) == ([244, 0], 9, 0)


def test_long_stall_counts_whole_turns_of_the_counter():
    # Away for 10 s: 357 fields waited in the FIFO, and the other 643 were lost.
    waiting = [(n % 254, 10_000) for n in range(1, 358)]
    _, sequence = run((0, 0), *waiting, (1001 % 254, 10_010))
    assert sequence.lost == 643


def test_stall_that_the_fifo_bridged_loses_nothing():
    _, sequence = run((0, 0), *[(n % 254, 3000) for n in range(1, 301)], (302 % 254, 3020))
    assert sequence.lost == 1


def test_first_field_after_each_trigger_is_dropped():
    kept, sequence = run((0, 0), (1, 10), (2, 20), (0, 500), (1, 510), (2, 520), triggered=True)
    assert (kept, sequence.lost, sequence.stale) == ([1, 2, 1, 2], 0, 2)


def test_sync_pulse_restarts_the_counter_without_a_loss():
    kept, sequence = run((80, 0), (0, 10), (1, 20))
    assert (kept, sequence.lost, sequence.stale) == ([80, 1], 0, 1)


def test_pulse_for_every_field_still_gives_profiles():
    assert run((80, 0), (0, 10), (0, 20), (0, 30))[0] == [80, 0, 0]
