"""The checks that only a live input can meet."""

from numdiff_ros.faults.rule import Rule

NODE_RULES = {
    "clock_stalled": Rule(
        "/clock is paused or coarser than the data, and no track times out while it stands. "
        "Publish /clock faster, or unset use_sim_time.",
        routine=True,
    ),
    "no_clock": Rule(
        "use_sim_time is set, but nothing comes on /clock, so no track can time out. Publish it, or unset use_sim_time."
    ),
    "type_change": Rule("The tracker came back with another message type, which is now read. Check that it is meant."),
    "silence": Rule("The input is overdue, so tracks are coasting. Check that the tracker still publishes."),
    "queue_overflow": Rule("The oldest waiting message was dropped. Send fewer, or raise rate or queue_size."),
    "exception": Rule("A message could not be processed and was skipped. Please report this, with the message."),
}
