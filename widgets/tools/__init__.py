"""Each module here is a tool, found by its presence.

It may have `install(workspace)`, called for each opened device, and `install_start(page)`, called once for the
start page. `ORDER` places its buttons: 10 settings, 20 measuring, 30 recording, 40 maintenance.
"""
