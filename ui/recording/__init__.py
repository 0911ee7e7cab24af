"""The Record panel, the recording strip and the timeline."""
