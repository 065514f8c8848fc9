"""Recording a device, and saving its last seconds after the fact."""
