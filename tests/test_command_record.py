from bellpull.store.commands import CommandRecord, RanCommand


def test_a_recorded_command_shows_where_it_had_a_control_character():
    ran = RanCommand(command="echo größe\0 \u202etxt.sh\n\x1b[2J")
    (shown,) = CommandRecord(first=[ran], last=[]).cleaned(str).first
    assert shown.command == "echo größe\ufffd \ufffdtxt.sh \ufffd[2J"
